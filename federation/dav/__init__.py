"""WebDAV: the collections as folders, with each user's drafts laid over them."""
