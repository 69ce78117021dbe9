"""Validation errors in words: file, line, value, what is allowed."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from feedctl.config.document import Document, Keys

MAX_SHOWN = 10
_NEEDS_KEYS = "must be a block of 'key: value' lines, indented below it"
_REASONS = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
    "string_type": "must be text",
    "literal_error": "must be {expected}",
    "model_type": _NEEDS_KEYS,
    "dict_type": _NEEDS_KEYS,
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "too_short": "needs at least {min_length} entries",
    "too_long": "may have at most {max_length} entries",
    "value_error": "{error}",
}


def explain(error: ValidationError, document: Document) -> str:
    problems = [_problem(details, document) for details in error.errors()]
    if len(problems) > MAX_SHOWN:
        problems[MAX_SHOWN:] = [f"... and {len(problems) - MAX_SHOWN} more."]
    return "\n".join(problems)


def _problem(details: ErrorDetails, document: Document) -> str:
    kind, value = details["type"], details["input"]
    context = {
        key: f"{item:g}" if isinstance(item, float) else item for key, item in details.get("ctx", {}).items()
    }
    keys, written = _locate(details["loc"], document)
    name = ".".join(map(str, keys))
    inside = f" in '{name}'" if name else ""
    if kind == "unknown_key":
        key = str(context["key"])
        advice = f"The nearest valid key is '{context['nearest']}' (all: {context['valid']})."
        if key.isdigit():
            advice = "Inside { } a comma separates entries: write decimals with a point."
        return f"{document.where(*keys, key)}: unknown key {_quoted(key)}{inside}. {advice}"
    if kind == "missing":
        return f"{document.where(*keys)}: '{details['loc'][-1]}' is missing{inside}. Add it."
    if kind == "union_tag_invalid":
        shown = f"{name}.type: {_quoted(str(context['tag']))}"
        return f"{document.where(*keys, 'type')}: {shown} must be one of {context['expected_tags']}."
    if kind == "union_tag_not_found":
        reason = "needs a 'type:' line" if isinstance(value, dict) else _NEEDS_KEYS
    else:
        reason = _REASONS[kind].format(**context) if kind in _REASONS else details["msg"].lower()
    if isinstance(written, str):
        reason = f"{_quoted(written)} {reason}"
    elif written is None:
        reason = f"is empty, but {reason}"
    return f"{document.where(*keys)}: {name + ': ' if name else ''}{reason.rstrip('.')}."


def _locate(location: Keys, document: Document) -> tuple[Keys, object]:
    """The keys that lead to the value, and the value as written. Union tags are not in the file."""
    keys: list[str | int] = []
    data = document.data
    for step in location:
        if isinstance(data, dict):
            found = next((key for key in data if key.lower() == str(step).lower()), None)
            if found is not None:
                keys.append(found)
                data = data[found]
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            keys.append(step)
            data = data[step]
    return tuple(keys), data


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")
