from tests.support.webdav import Dav


def user(site, email):
    return Dav(site, email, site.token(email))


def blobs(site):
    return list(site.folder.glob("drafts/*"))


def files_of(site, id):
    return sorted(it["path"].removeprefix("data/") for it in site.ok("show", id)["files"])
