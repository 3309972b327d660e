"""Asks a node the kept questions, and compares its answers with those that were kept."""

import hashlib

from tests.support.copies import answering


def ask(site, commands, paths, tokens):
    answers = {}
    for words in commands:
        as_json = "--format" not in words
        result = site.run(*words, *(["--json"] if as_json else []))
        body = result.json if as_json else result.out.decode()
        answers[f"sheaf {' '.join(words)}"] = {"status": result.status, "body": _portable(body, site)}
    with answering(site):
        for path, caller in paths:
            reply = site.get(path, tokens.get(caller))
            is_json = reply.headers["Content-Type"].startswith("application/json")
            body = reply.json() if is_json else hashlib.sha256(reply.content).hexdigest()
            answers[f"GET {path} as {caller}"] = {
                "status": reply.status_code,
                "body": _portable(body, site) if reply.ok else None,
            }
    return answers


def _portable(value, site):
    """Without the node's folder, the present time, and the wording of errors, which may change."""
    if isinstance(value, dict):
        if isinstance(error := value.get("error"), dict):
            return {"error": {"code": error["code"]}}
        return {key: _portable(it, site) for key, it in value.items() if key != "as_of"}
    if isinstance(value, list):
        return [_portable(it, site) for it in value]
    return value.replace(str(site.folder), "FOLDER") if isinstance(value, str) else value


def differences(kept, found, place=""):
    """A later release may add keys to an object, but nothing else."""
    if isinstance(kept, dict) and isinstance(found, dict):
        for key, value in kept.items():
            if key in found:
                yield from differences(value, found[key], f"{place} > {key}")
            else:
                yield f"{place}: {key} is gone"
    elif isinstance(kept, list) and isinstance(found, list) and len(kept) == len(found):
        for number, pair in enumerate(zip(kept, found, strict=True)):
            yield from differences(*pair, f"{place} > {number}")
    elif kept != found:
        yield f"{place}: {kept!r} has become {found!r}"
