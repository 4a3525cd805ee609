"""What a heading or label says: the one vocabulary of quantities, units, bounds and purposes."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from fishrisk.sigma.history import YEAR_IN_LABEL

SPAWNING, OUTPUT, TOTAL = "spawning biomass", "spawning output", "total biomass"
BIOMASS, SIZE, RELATIVE, OTHER = "biomass", "stock size", "a relative index", "not biomass"
EXPLOITABLE, UNSTATED = "exploitable biomass", "the series of no stated kind"
# In order of preference for comparing assessments.
KINDS = (SPAWNING, OUTPUT, UNSTATED, TOTAL, BIOMASS, EXPLOITABLE, SIZE, RELATIVE)
SPAWNERS, NOT_SPAWNERS = (SPAWNING, OUTPUT), (TOTAL, EXPLOITABLE, RELATIVE)

_POUND = 0.45359237e-3
_TONNES = {
    r"(short|us) tons?": 2000 * _POUND,
    r"(long|imperial) tons?": 2240 * _POUND,
    r"kt|kton(ne)?s?|kilo ?ton(ne)?s?|kmt|tmt": 1e3,
    r"mmt|mega ?ton(ne)?s?": 1e6,
    r"(metric |m )?(tonnes?|tons?)|toneladas?|tonn|tonnen|mt|t": 1.0,
    r"kgs?|kilos?|kilogram(me)?s?": 1e-3,
    r"g|gr|gms?|gram(me)?s?|gramos": 1e-6,
    r"mg|milligrams?": 1e-9,
    r"klbs?": 1e3 * _POUND,
    r"mlbs?|mp": 1e6 * _POUND,
    r"lbs?|pounds?|libras?|livres?": _POUND,
    r"oz|ounces?": _POUND / 16,
}
_MULTIPLES = {
    r"hundreds?": 1e2,
    r"thousands?|thous|thou|thsd|tsd|k|(miles|milliers)( de)?|mil(?= tonelada)": 1e3,
    r"tus(en|ind)|tausend|duizend": 1e3,
    r"millions?|mill?|mio|mln|mn|m(?= (lbs?|pounds|t|tonnes|eggs|fish)\b)": 1e6,
    r"millones( de)?|millione[rn]": 1e6,
    r"billions?|bn": 1e9,
    r"trillions?": 1e12,
}
_TAIL = r"(0?\.)?(0?2[. ]?5|97[. ]?5|0?5|10?|20|25|75|80|90?|95|99)"
# Each phrase is struck out once it is found, so that longer ones must come first.
_PHRASES = (
    ("filler", "", r"(50 (percent|th)|[qp] 50)( percentile)?|1 ?jan\w*|jan\w* 1"),
    ("run", "", r"(run|model|version|v|scenario|case|peel|sedar|saw|sarc|mod) (\d[\d.]*|[a-z])"),
    ("run", "", r"(data|length|age|index|survey) (based|limited|moderate|structured)"),
    ("run", "", r"catch (only|at age)"),
    ("era", "unfished", r"pre (fish|exploit)\w*|no ?fishing"),
    ("run", "", r"retro adjusted|(pre|post) \w+|star|spring|summer|autumn|fall|winter"),
    ("run", "", r"feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"),
    ("run", "", r"sept?(ember)?|oct(ober)?|(nov|dec)(ember)?"),
    ("bound", "", rf"{_TAIL} (percent|pct|th)|(q|p|l|u|ci|pct|quantile) {_TAIL}"),
    ("bound", "", r"lo|low|lower|lwr|hi|high|upp?|upper|upr|min|max|minimum|maximum|[lu]c[lib]"),
    ("bound", "", r"ci|cl|[lu]l|ub|conf|confidence|credible|interval|bounds?|quantile|percentile"),
    ("bound", "", r"(std?|standard) ?(dev|err)\w*|std|sd|se|cv|var|variance|error|sigma|inf|sup"),
    ("kind", RELATIVE, r"relative|rel|ratio|depl\w*|index|indices|survey|[cl]pue"),
    ("kind", RELATIVE, r"dimensionless|rate|acoustic"),
    ("kind", RELATIVE, r"per|over|percent|pct|frac\w*|proportion|b ?ratio|\w*div[bs]\w*|scaled"),
    ("era", "unfished", r"virgin|virg|unfished|unexploited|eq(uil\w*)?|pristine|s{0,2}b (0|zero)"),
    ("era", "forecast", r"forecasts?|forecasted|fore|fcast|proj|project(ed|ions?)|future"),
    ("era", "forecast", r"stf|short term|prognos[ei]s?|previsions?|proyeccion(es)?"),
    ("purpose", "side", r"init(ial)? ?advice|sens|sensitivity|exploratory|rejected|draft|alt"),
    ("purpose", "side", r"prelim\w*|provisional|superseded|replaced|alternative|unofficial|trial"),
    ("purpose", "side", r"retro|retrospective|withdrawn|not (accepted|adopted|used|final)"),
    ("purpose", "side", r"peels?|bridg\w+"),
    ("purpose", "main", r"^ref(erence)?( case| run| model)?$|(used )?for (advice|management)"),
    ("era", "initial", r"initial|init"),
    ("purpose", "main", r"advice|final|accepted|adopted|approved|official|preferred|base ?(case)?"),
    ("kind", OTHER, r"catch\w*|landings?|discards?|yield|removals|harvest|effort|tac|ofl|abc|acl"),
    ("kind", OTHER, r"quota|lrp|usr|trp|msst"),
    ("kind", OTHER, r"recruit\w*|recr?s?|r|age [01](?! plus)|f|fbar|fmort|fage|fishing pressure"),
    ("kind", OTHER, r"exploitation|spr|er|tc|tl|\w*msy\w*|b ?(lim|pa|trigger)|target|threshold"),
    ("kind", OTHER, r"limit|log|ln|diff\w*|change|resid\w*|temp\w*|sst|price|length|mortality"),
    ("kind", OUTPUT, r"(spawn\w*|reproductive) (output|potential)|egg production|fecundity|ssf"),
    ("kind", SPAWNING, r"ssb|sb|spb|sp ?bio\w*|spawn\w*|mature|adults?|mmb|fsb|parental|bsp"),
    ("kind", SPAWNING, r"reproduct\w*|desovante|feconde|bsr|gytebestand"),
    ("kind", EXPLOITABLE, r"exploitable|expl|vulnerable|vuln|fishable|harvestable|legal|[ev]b"),
    ("kind", TOTAL, r"totale?|tot|tsb|tb|tot ?bio\w*|btot|summary|smry|(ages? )?\d+ plus|bio all"),
    ("kind", TOTAL, r"(whole|entire) (stock|population)|all ages"),
    ("kind", BIOMASS, r"biomass[ae]?|biomasa|biom?|^b(?= |$)"),
    ("kind", SIZE, r"stock ?size|abundance|population size"),
    ("sex", "both sexes", r"(both|combined|two) sex(es)?|sexes combined"),
    ("sex", "both sexes", r"males? (and |plus )?females?"),
    ("sex", "females", r"females?|fem"),
    ("sex", "males", r"males?"),
    ("count", "", r"eggs?|larvae|pups|numbers?|nos?|num|n|tn|fish|individuals?|inds?|counts?"),
    ("value", "", r"(ts ?)?values?|val|estimate[sd]?|est|mean|median|mle|mpd|point|mid|amount"),
    ("run", "", r"bench(mark)?|updated?|full|operational|research|track|management|interim|new"),
    ("run", "", r"old|previous|prev|current|latest|last|first|second|third|revised|original"),
    ("run", "", r"sam|xsa|ss 3|ss|asap|wham|bam|vpa|spict|jabba|casal|mcmc|[a-d]|[1-4]$"),
    ("filler", "", r"assess\w*|asmt|runs?|model(l?ed)?|stock|year|yr|in|of|the|as|at|for|and|x"),
    ("filler", "", r"from|by|all|only|units?|weight|wt|ww|whole|wet|time|series|historical|s|wg"),
    ("filler", "", r"hindcast|observed|fitted|reported|published|regular|standard"),
)
_MEDIAN = ("50", "0.5", "50%")
_YEAR = r"(years?|yrs?|anos?|annees?|jahr|ar)"
_NAME = r"( ?(id|key|name|label|code|no|number|long))*"
# What a column is for. Where several could be the stock, assessment or year, the first is.
_ROLES = (
    ("stock", rf"(fish ?)?stock{_NAME}"),
    ("species", rf"(species|spp?|taxon|common|scientific){_NAME}"),
    ("area", rf"(stock |management )?(area|region|population|zone|division){_NAME}|\w+ unit id"),
    ("area", r"(stock|management|assessment) unit"),
    ("assessment", r"assessment|evaluation|evaluacion"),
    ("assessment", rf"(stock )?(assess\w*?|asse?mt|ass|wg|advice|evaluation) ?{_YEAR}"),
    ("assessment", rf"assessed( in)?|{_YEAR} (of )?(the )?(assess\w*|advice|publi\w+|report)"),
    ("assessment", r"run"),
    ("assessment", r"model"),
    ("assessment", rf"(report|publi\w+|terminal|run|review|working group) {_YEAR}|vintage"),
    ("assessment", rf"(stock )?(assess(ment)?|asse?mt|run|model( run)?){_NAME}"),
    ("year", _YEAR),
    ("year", rf"(ts|fishing|calendar|model|data|estimate|biomass|ssb|time series) ?{_YEAR}"),
    ("year", rf"{_YEAR} of (the )?(estimate|data|biomass)|time"),
    ("other", r"plus ?group|(file|source|doc\w*|report) (type|kind)|advice basis|entered by"),
    ("note", r"(assess\w*|model|run|review) (type|kind|category|description|method|level)"),
    ("unit", r"(.* )?(\w*units?|uom|unidad(es)?|unites?|einheit|scale|multiplier)( .*)?"),
    ("kind", r"(.* )?(kind|type|metric|measure|variable|quantity|parameter|indicator)( name)?"),
    ("kind", r"ts ?id|(stock size|biomass|ssb) (description|definition|basis)|stat(istic)?|sex"),
    ("purpose", r"(.* )?(purpose|scenario)"),
    ("note", r"(.* )?(notes?|comments?|remarks?|sources?|authors?|assessors?|analysts?)"),
    ("note", r"(.* )?(references?|date|citation|link|url|file|doi)"),
    ("row", r"|x( 1)?|v? ?1|unnamed 0|index|idx"),
    ("row", r"(row|obs|record|line)? ?(id|no|n|nr|number|names?)?"),
)


@dataclass(frozen=True)
class Meaning:
    """`tonnes` is the weight of the unit named, without its `multiple` (thousands, millions)."""

    kind: str = ""
    tonnes: float | None = None
    multiple: float | None = None
    count: str = ""
    bound: str = ""  # or another measure of spread
    value: str = ""  # it says no more than "the estimate"
    era: str = ""
    purpose: str = ""
    sex: str = ""
    run: str = ""  # words that tell one model run from another
    unknown: str = ""

    @property
    def scale(self) -> float | None:
        """The factor to tonnes or to a plain count; None if no unit is named."""
        if self.tonnes or self.multiple or self.count:
            return (self.tonnes or 1.0) * (self.multiple or 1.0)
        return None


def words(text: str) -> str:
    """Lower-case words and numbers, split at capitals and digits: "totalSSB_2.5%" has four."""
    text = re.sub(r"\bMt\b", "million t", re.sub(r"x(?=1[0,]{3})", " x ", text[:300]))
    text = re.sub(r"10[³⁶⁹]", lambda power: "10^" + power[0][2], text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).casefold()
    text = re.sub(r"(?<=\d)[, '’](?=000)|(?<=\b1)\.(?=000)", "", text)
    text = re.sub(
        r"(?:(?<![\d.])10 ?(?:\^|\*\*)|(?<![a-z\d])(?:1|n)?e\+?)0?(\d|12)(?!\d)",
        lambda power: f" 1{'0' * int(power[1])} ",
        text,
    )
    for sign, word in ("%", "percent"), ("/", "per"), ("+", "plus"):
        text = text.replace(sign, f" {word} ")
    return " ".join(re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", text))


def split_unit(text: str) -> tuple[str, float | None, float | None]:
    """The `words` without their unit; its weight in tonnes; and its multiple."""
    rest, multiples = _sizes(_MULTIPLES, words(text))
    rest, zeros = _strike(r"(x )?(10{2,15}|(000){1,4})( s)?", rest)
    multiples += [10.0 ** found.count("0") for found in zeros]
    rest, weights = _sizes(_TONNES, rest)
    return rest, next(iter(weights), None), math.prod(multiples) if multiples else None


def plainest(labels: Iterable[str]) -> str:
    """The first that marks the central or accepted value, as "median" does; or else the first."""
    said = {text: meaning(text) for text in labels}
    central = [t for t, one in said.items() if one.value or one.purpose == "main" or t in _MEDIAN]
    return [*central, *said][0]


def unit_in(text: str) -> str:
    """The `words` that give its unit, if it has one."""
    rest = split_unit(text)[0].split()
    return " ".join(word for word in words(text).split() if word not in rest or word == "percent")


def units_in(text: str) -> set[float]:
    """The sizes of the units of weight that a sentence names."""
    rest = words(text)
    return {size for pattern, size in _TONNES.items() if _strike(pattern, rest)[1]}


def is_transformed(text: str) -> bool:
    """Whether it speaks of a logarithm, or of a rate for less than a year."""
    return bool(re.search(r"\b(log|ln|per (day|week|month|quarter|season))\b", words(text)))


@lru_cache(maxsize=4096)
def meaning(text: str) -> Meaning:
    """All that `text` says, apart from any year in it."""
    text = re.sub(rf"{YEAR_IN_LABEL.pattern}-(\d\d)(?:-(\d\d))?\b(?![.%])", r" run \1\2 ", text)
    text = re.sub(rf"{YEAR_IN_LABEL.pattern}(/\d{{2,3}}\b)?", " year ", text)
    rest, tonnes, multiple = split_unit(text)
    found = defaultdict(list)
    for field, value, pattern in _PHRASES:
        rest, phrases = _strike(pattern, rest)
        if phrases and field != "filler":
            found[field].append(value or " ".join(phrases))
    said = {field: values[0] for field, values in found.items()}
    if {*found["kind"]} == {RELATIVE, OTHER}:
        said["kind"] = OTHER  # such as F / Fmsy
    elif said.get("kind") == RELATIVE:
        said["era"] = ""
    if tonnes:
        said["count"] = ""
    said["run"] = " ".join(found["run"] + [words(text)] * ("purpose" in said))
    return Meaning(tonnes=tonnes, multiple=multiple, unknown=rest, **said)


@lru_cache(maxsize=4096)
def role(heading: str) -> tuple[str, int]:
    """What a column with this heading is for ("" if it does not say), and that name's rank."""
    said = words(heading)
    if YEAR_IN_LABEL.search(heading) or (re.search(r"\(.*\)", heading) and meaning(heading).kind):
        return "", 0
    ranked = ((name, i) for i, (name, form) in enumerate(_ROLES) if re.fullmatch(form, said))
    return next(ranked, ("", 0))


def _strike(pattern: str, text: str) -> tuple[str, list[str]]:
    """`text` without the whole words that match, and those words."""
    whole = re.compile(rf"(?<![^ ])(?:{pattern})(?![^ ])")
    found = [match[0] for match in whole.finditer(text)]
    return (" ".join(whole.sub("", text).split()) if found else text), found


def _sizes(sizes: dict[str, float], text: str) -> tuple[str, list[float]]:
    found = []
    for pattern, size in sizes.items():
        text, times = _strike(pattern, text)
        found += [size] * len(times)
    return text, found
