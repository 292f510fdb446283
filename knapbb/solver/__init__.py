"""The default method. Each of its searches asks: do these jobs fit these capacities?"""
