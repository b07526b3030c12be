"""Named sets of phases. The tt groups are those of ttimes, as TauP lists them."""

_TTP = "p P Pn Pdiff PKP PKiKP PKIKP"
_TTS = "s S Sn Sdiff SKS SKIKS"
_TTP_PLUS = f"{_TTP} PcP pP pPdiff pPKP pPKIKP pPKiKP sP sPdiff sPKP sPKIKP sPKiKP"
_TTS_PLUS = f"{_TTS} sS sSdiff sSKS sSKIKS ScS pS pSdiff pSKS pSKIKS"
_TTBASIC = f"{_TTP_PLUS} {_TTS_PLUS} ScP SKP SKIKP PKKP PKIKKIKP SKKP SKIKKIKP PP PKPPKP PKIKPPKIKP"
_TTALL = f"{_TTBASIC} SKiKP PcS PKS PKIKS PKKS PKIKKIKS SKKS SKIKKIKS SKSSKS SKIKSSKIKS SS SP PS"

GROUPS: dict[str, tuple[str, ...]] = {
    "ttp": tuple(_TTP.split()),
    "tts": tuple(_TTS.split()),
    "ttp+": tuple(_TTP_PLUS.split()),
    "tts+": tuple(_TTS_PLUS.split()),
    "ttbasic": tuple(_TTBASIC.split()),
    "ttall": tuple(_TTALL.split()),
}

_CRUSTAL = "Pg Sg Pb Sb PmP SmS PvmP SvmS Ped Sed"
_BULLETIN = (
    "Pdif Sdif PnPn SnSn PnS PKPab PKPbc PKPdf pPKPab pPKPbc pPKPdf sPKPab sPKPbc sPKPdf "
    "SKSac SKSdf SKPab SKPbc SKPdf PKSab PKSbc PKSdf PKKPab PKKPbc PKKPdf SKKPbc SKKSac "
    "P'P'ab P'P'bc P'P'df"
)

# The phases that get tables by default. The members of ttall are also listed one by one, since the
# IASPEI naming applies only to names outside a group.
DEFAULT_PHASES: tuple[str, ...] = (
    "first_P",
    "first_S",
    "ttall",
    *f"{_TTALL} PPP SSS {_CRUSTAL} {_BULLETIN}".split(),
)
