"""The same made-up data set in each input format."""

import json

ORCID = "0000-0000-0000-0001"
_LICENSE = "https://creativecommons.org/licenses/by/4.0/"

_DC = f"""<record xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:t="http://purl.org/dc/terms/">
<dc:title>Café
  ice</dc:title> <t:abstract>Ice days.</t:abstract>
<dc:subject>ice</dc:subject> <dc:subject>lakes</dc:subject>
<dc:creator>Zed, Ann</dc:creator> <dc:creator>Example Lab</dc:creator>
<t:created>1999</t:created> <t:issued>4 March 2021</t:issued> <dc:language>en</dc:language>
<dc:identifier>http://dx.doi.org/10.1234/ICE</dc:identifier>
<dc:rights>CC BY 4.0</dc:rights> <dc:rights>{_LICENSE}</dc:rights> <dc:rights>Open access</dc:rights>
<t:spatial>northlimit=35.5; southlimit=34; westlimit=-120; eastlimit=-119</t:spatial>
<t:temporal>start=2001; end=2020-06; scheme=W3C-DTF</t:temporal>
</record>"""

_DATACITE_COMMON = f"""<identifier identifierType="DOI">10.1234/ICE</identifier>
<creators><creator><creatorName>Zed, Ann</creatorName>
<nameIdentifier nameIdentifierScheme="ORCID">{ORCID}</nameIdentifier></creator>
<creator><creatorName>Example Lab</creatorName></creator></creators>
<titles><title titleType="Subtitle">Days</title><title>Café ice</title></titles>
<publicationYear>2021</publicationYear> <language>en</language>
<subjects><subject>ice</subject><subject>lakes</subject></subjects>
<descriptions><description descriptionType="Other">A note.</description>
<description descriptionType="Abstract">Ice days.</description></descriptions>"""

_DATACITE = f"""<resource xmlns="http://datacite.org/schema/kernel-4">{_DATACITE_COMMON}
<dates><date dateType="Issued">2021-03-04</date><date dateType="Coverage">2001/2020-06</date></dates>
<rightsList><rights rightsURI="{_LICENSE}">Attribution</rights></rightsList>
<geoLocations><geoLocation><geoLocationBox><westBoundLongitude>-120</westBoundLongitude>
<eastBoundLongitude>-119</eastBoundLongitude><southBoundLatitude>34</southBoundLatitude>
<northBoundLatitude>35.5</northBoundLatitude></geoLocationBox></geoLocation></geoLocations>
</resource>"""

_OLD_DATACITE = f"""<oai_datacite xmlns="http://schema.datacite.org/oai/oai-1.0/"><payload>
<resource xmlns="http://datacite.org/schema/kernel-2.2">{_DATACITE_COMMON}
<dates><date dateType="Issued">2021-03-04</date><date dateType="StartDate">2001</date>
<date dateType="EndDate">2020-06</date></dates>
<rights>Creative Commons Attribution 4.0 International</rights>
<geoLocations><geoLocation><geoLocationBox>34 -120 35.5 -119</geoLocationBox></geoLocation></geoLocations>
</resource></payload></oai_datacite>"""

_DATACITE_JSON = {
    "doi": "10.1234/ICE",
    "titles": [{"title": "Café ice"}],
    "creators": [
        {
            "familyName": "Zed",
            "givenName": "Ann",
            "nameIdentifiers": [{"nameIdentifier": ORCID, "nameIdentifierScheme": "ORCID"}],
        },
        {"name": "Example Lab", "nameType": "Organizational"},
    ],
    "publisher": {"name": "Example Press"},
    "publicationYear": 2021,
    "language": "en",
    "subjects": [{"subject": "ice"}, {"subject": "lakes"}],
    "descriptions": [{"description": "Ice days.", "descriptionType": "Abstract"}],
    "dates": [
        {"date": "2021-03-04", "dateType": "Issued"},
        {"date": "2001/2020-06", "dateType": "Collected"},
    ],
    "rightsList": [{"rightsIdentifier": "cc-by-4.0"}],
    "geoLocations": [
        {
            "geoLocationPolygon": [
                {"polygonPoint": {"pointLongitude": -120, "pointLatitude": 34}},
                {"polygonPoint": {"pointLongitude": -119, "pointLatitude": 35.5}},
            ]
        }
    ],
}

_EML = f"""<eml:eml xmlns:eml="https://eml.ecoinformatics.org/eml-2.2.0" packageId="doi:10.1234/ICE"><dataset>
<title>Café ice<value xml:lang="fr">Glace</value></title>
<creator id="ann"><individualName><givenName>Ann</givenName><surName>Zed</surName></individualName>
<userId directory="https://orcid.org">{ORCID}</userId></creator>
<creator><organizationName>Example Lab</organizationName></creator>
<pubDate>2021-03-04</pubDate> <language>en</language>
<abstract><para>Ice <emphasis>days</emphasis>.</para></abstract>
<keywordSet><keyword>ice</keyword><keyword>lakes</keyword></keywordSet>
<licensed><licenseName>Attribution</licenseName><url>https://spdx.org/licenses/CC-BY-4.0.html</url></licensed>
<coverage><geographicCoverage><boundingCoordinates><westBoundingCoordinate>-120</westBoundingCoordinate>
<eastBoundingCoordinate>-119</eastBoundingCoordinate><northBoundingCoordinate>+35.50</northBoundingCoordinate>
<southBoundingCoordinate>34</southBoundingCoordinate></boundingCoordinates></geographicCoverage>
<temporalCoverage><rangeOfDates><beginDate><calendarDate>2001</calendarDate></beginDate>
<endDate><calendarDate>2020-06</calendarDate></endDate></rangeOfDates></temporalCoverage></coverage>
<contact><references>ann</references></contact>
<methods><methodStep><description><para>Look.</para><para>Count.</para></description></methodStep></methods>
<dataTable><entityName>Ice</entityName><physical><objectName>ice.csv</objectName><size>120</size>
<distribution><online><url>https://example.org/ice.csv</url></online></distribution></physical>
<attributeList><attribute><attributeName>days</attributeName>
<attributeDefinition>Days of ice</attributeDefinition>
<measurementScale><ratio><unit><standardUnit>nominalDay</standardUnit></unit></ratio></measurementScale>
</attribute></attributeList></dataTable>
</dataset></eml:eml>"""

_TURTLE = f"""@prefix dct: <http://purl.org/dc/terms/> . @prefix dcat: <http://www.w3.org/ns/dcat#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
<https://doi.org/10.1234/ICE> a dcat:Dataset ; dct:title "Glace"@fr, "Café ice"@en ;
  dct:description "Ice days." ; dcat:keyword "lakes", "ice" ; dct:issued "2021-03-04T10:00:00Z" ;
  dct:creator ( <https://orcid.org/{ORCID}> "Example Lab" ) ;
  dct:language <http://id.loc.gov/vocabulary/iso639-1/en> ;
  dcat:distribution [ dct:license <{_LICENSE}> ] ;
  dct:spatial [ dcat:bbox "POLYGON((-120 34, -119 34, -119 35.5, -120 34))" ] ;
  dct:temporal [ dcat:startDate "2001" ; dcat:endDate "2020-06" ] .
<https://orcid.org/{ORCID}> foaf:familyName "Zed" ; foaf:givenName "Ann" .
"""

_SCHEMA_COMMON = {
    "@type": "Dataset",
    "name": "Café ice",
    "description": "Ice days.",
    "keywords": "ice, lakes",
    "identifier": {"@type": "PropertyValue", "value": "doi:10.1234/ICE"},
    "datePublished": "2021-03-04",
    "inLanguage": "en",
    "spatialCoverage": {"geo": {"box": "34,-120 35.5,-119"}},
    "temporalCoverage": "2001/2020-06",
}
_ANN = {"@id": f"https://orcid.org/{ORCID}", "@type": "Person", "familyName": "Zed", "givenName": "Ann"}
_SCHEMA = {
    "@context": "https://schema.org",
    **_SCHEMA_COMMON,
    "creator": {"@list": [{"@type": "Role", "creator": _ANN}, "Example Lab"]},
    "license": _LICENSE,
}
_CRATE = {
    "@context": "https://w3id.org/ro/crate/1.1/context",
    "@graph": [
        {"@id": "part/", "@type": "Dataset", "name": "A folder"},
        {"@id": "ro-crate-metadata.json", "about": {"@id": "./"}},
        {
            "@id": "./",
            **_SCHEMA_COMMON,
            "author": [{"@id": _ANN["@id"]}, {"@id": "#lab"}],
            "license": {"@id": _LICENSE},
        },
        {"@id": "#lab", "@type": "Organization", "name": "Example Lab"},
        _ANN,
    ],
}

_TOML = f"""# A data set
title = "Café ice"
description = "Ice days."
keywords = ["ice", "lakes"]
creators = [{{ name = "Zed, Ann", orcid = "{ORCID}" }}, "Example Lab"]
date = 2021-03-04
doi = "10.1234/ICE"
language = "en"
licence = "CC-BY-4.0"
period = "2001/2020-06"

[place]
west = -120
east = -119
south = 34
north = 35.5
"""

_IN_JSON = {
    "datacite json": {"data": {"attributes": _DATACITE_JSON}},
    "schema.org": _SCHEMA,
    "ro-crate": _CRATE,
}
DOCUMENTS = {"dc": _DC, "datacite": _DATACITE, "old datacite": _OLD_DATACITE, "eml": _EML, "turtle": _TURTLE}
DOCUMENTS |= {"toml": _TOML} | {
    name: json.dumps(each, ensure_ascii=False, indent=1) for name, each in _IN_JSON.items()
}
