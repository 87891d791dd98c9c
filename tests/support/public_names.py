"""The names that programs rely on, in a form that can be stored and compared."""

import inspect


def api_of(module):
    """For each public name: its parameters, and a class's public attributes."""

    def parameters(value):
        found = inspect.signature(value).parameters.values()
        return [str(one.replace(annotation=one.empty)) + f" ({one.kind.description})" for one in found]

    def attributes(value):
        return sorted(name for name in dir(value) if name[0] != "_") if inspect.isclass(value) else []

    values = {name: getattr(module, name) for name in module.__all__}
    return {
        name: {"parameters": parameters(value), "attributes": attributes(value)}
        for name, value in values.items()
    }


def fields_of(value, path=""):
    """The paths of a JSON value's fields, with `*` for any place in a list."""
    if isinstance(value, list):
        return {field for item in value for field in fields_of(item, f"{path}/*")}
    if isinstance(value, dict):
        return {
            field
            for key, item in value.items()
            for field in {f"{path}/{key}", *fields_of(item, f"{path}/{key}")}
        }
    return set()
