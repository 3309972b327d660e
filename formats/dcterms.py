"""How the refinements of DCMI Metadata Terms match the DataCite words that Metadata uses."""

DATE_TYPES = {
    "issued": "Issued",
    "created": "Created",
    "modified": "Updated",
    "available": "Available",
    "valid": "Valid",
    "dateAccepted": "Accepted",
    "dateCopyrighted": "Copyrighted",
    "dateSubmitted": "Submitted",
}
RELATION_TYPES = {
    "isPartOf": "IsPartOf",
    "hasPart": "HasPart",
    "isVersionOf": "IsVersionOf",
    "hasVersion": "HasVersion",
    "references": "References",
    "isReferencedBy": "IsReferencedBy",
    "requires": "Requires",
    "isRequiredBy": "IsRequiredBy",
    "replaces": "Obsoletes",
    "isReplacedBy": "IsObsoletedBy",
    "isFormatOf": "IsVariantFormOf",
    "hasFormat": "IsOriginalFormOf",
}
