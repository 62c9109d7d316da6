"""Keeping subclasses that were written for an earlier release working after an attribute is renamed."""


def adopt_old_names(subclass: type, new_names: dict[str, str]) -> None:
    """Give both names to whatever `subclass` defines under one of them. `new_names` maps each old name to the new."""
    defined = dict(vars(subclass))
    for old, new in new_names.items():
        if new in defined:
            setattr(subclass, old, defined[new])
        elif old in defined:
            setattr(subclass, new, defined[old])
