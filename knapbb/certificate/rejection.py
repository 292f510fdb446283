"""How the checker says no."""


class Rejected(Exception):
    """The certificate does not hold."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Rejected(complaint)
