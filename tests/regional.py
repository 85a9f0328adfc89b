"""The regional catalog: every real file of Pakistan, Nepal, Bhutan and Tibet, with the flags that it needs."""

import random

from tests.support import shared

_NEPAL = {"timezone": "Asia/Kathmandu"}
_WITHOUT_TIMES = {"columns": "longitude,latitude,depth_km,magnitude,-", "no_times": True}
_PLANES = "longitude,latitude,strike1,dip1,rake1,strike2,dip2,rake2,m0_dyne_cm,exponent,id"

# The flags are those that Hypobase's messages or the data's READMEs ask for. No file is given an agency.
REGIONAL_FILES = {
    "bulletins/himalaya/sta_HiCLIMB.txt": {},
    "bulletins/himalaya/sta_HiCLIMB_not_used.txt": {},
    "bulletins/himalaya/sta_HIMNT.txt": {},
    "bulletins/himalaya/XF.H0010.xml": {},
    "bulletins/himalaya/YL.SUKT.xml": {},
    "bulletins/himalaya/ISC_catalog.txt": {},
    "bulletins/himalaya/HIMNT_cat.txt": {},
    "bulletins/himalaya/GANSSER_cat.txt": {},
    "bulletins/himalaya/Diehl_et_al_2017.xml": {},
    "bulletins/himalaya/HDD_locations.dat": _WITHOUT_TIMES,
    "bulletins/himalaya/NLL_locations.dat": _WITHOUT_TIMES,
    "bulletins/himalaya/CMTharvard.dat": {"columns": _PLANES, "no_times": True},
    "bulletins/comcat/india_earthquakes.csv": {},
    "bulletins/ndk/gcmt_1976-1981_22-42N_66-106E.xml": {},
    "bulletins/ndk/gcmt_2005-2023_22-42N_66-106E.ndk": {},
    "bulletins/fdsn_text/Nepal_earthquake.txt": {},
    "bulletins/regional_csv/nemrc_earthquakes.csv": _NEPAL,
    "bulletins/regional_csv/np_earthquake_unclean.csv": _NEPAL,
    "bulletins/regional_csv/quakes-seismo-nepal.csv": {"columns": "date_local=Date,time_utc=Time", **_NEPAL},
    "bulletins/regional_csv/Nepaleqmbdata.csv": {},
    "bulletins/regional_csv/pak_data.csv": {"timezone": "+05:00"},
    "published/baur2007_table_4_1_1.csv": {},
    "published/monigle2012_pxr_hypocentres.tsv": {},
    "published/monigle2012_pxr_mechanisms.tsv": {},
    "published/monigle2014_attenuation_events.tsv": {"date_order": "mdy"},
    "published/bashir2023_mechanisms.tsv": {},
    "published/wapda/TT_phase.dat": {},
}

ORDERS = {
    "listed": list(REGIONAL_FILES),
    "reversed": list(reversed(REGIONAL_FILES)),
    "shuffled": random.Random(18).sample(list(REGIONAL_FILES), len(REGIONAL_FILES)),
}


def ingest_regional(catalog, order=ORDERS["listed"]):
    """Ingest the files one at a time, in the given order, and return the summary of each by its path."""
    return {path: catalog.ingest(shared(path), **REGIONAL_FILES[path]) for path in order}
