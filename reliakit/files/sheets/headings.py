"""What the heading of a column says that it holds."""

import functools
import re

from reliakit.data.units import UNITS
from reliakit.files.sheets.vocabulary import listed, phrase, words

_UNITS = {phrase(spelling): unit for spelling, unit in UNITS.items()}

_TIME = listed("""
    time times life lives lifetime lifetimes lifespan age ages duration durations ttf tbf tte runtime uptime
    futime survtime exposure hours hrs minutes mins seconds secs days weeks months years cycles kcycles
    kilocycles km kilometers kilometres miles mileage odometer distance revolutions revs operations
    actuations zeit lebensdauer laufzeit ausfallzeit betriebsstunden stunden zyklen lastwechsel temps
    duree heures tiempo horas tempo ore uren draaiuren timmar drifttid czas наработка время 时间 寿命
""")
_COUNT = listed("""
    count counts qty quantity quantities freq frequency frequencies weights multiplicity many pcs pieces
    anzahl menge stuck stuckzahl haufigkeit nombre quantite effectif cantidad frecuencia quantidade qtd
    quantità aantal antal liczba количество 数量
""")
_NUMBER = listed("n no nr num number nb")
_THINGS = listed("units items parts specimens samples devices cases observations obs occurrences state group")
_FAILURE = listed("""
    f fail fails failed failure failures event events dead death deaths died ausfall ausfalle pannes
    breakdowns faults défaillances fallos fallas averías falhas guasti störungen
""")
_SUSPENSION = listed("""
    s susp suspend suspended suspension suspensions censored survived survivors alive running runout runouts
    unfailed removed removals withdrawn withdrawals censors zensiert
""")
_CENSOR = listed("censor cens censoring censorship cnsr censure zensur zensierung censura")
_STATUS = listed("""
    status state outcome result condition indicator uncensored zustand statut etat estado stato состояние 状态
""")
_ENTRY = listed("entry entered enter truncation truncated trunc eintritt")
_LOWER, _UPPER = listed("lower left low lo lb"), listed("upper right high hi ub")
_START = listed("start begin beginning from von beginn debut")
_END = listed("end stop to until bis ende fin")
_FILLER = listed("time times interval bound limit end endpoint point censoring inspection of at in the t")
_NOTE = listed("note notes comment comments remark remarks description bemerkung kommentar")
_DATE = listed("date dates timestamp datum")
_LABEL = listed("id ids serial sn index idx row")
_ITEM = listed("unit item part specimen sample device name obs observation subject case rank order unnamed")
_KIND = listed("part component equipment item asset bauteil komponente pièce composant pieza componente")
_GROUP = listed("""
    group grp lot batch kv voltage volts temperature temp humidity load stress pressure speed level supplier
    vendor manufacturer design material model site treatment mode cause reason subset gruppe charge
    rig station bench chamber machine line position location operator customer region sex
""")
#: More words for a unit's make or its conditions. Unlike those above, they do not rule out a time or a count.
_SETTING = listed("""
    celsius fahrenheit kelvin amplitude strain current size diameter length thickness mass alloy grade brand
    make version variant plant shift technician inspector engineer laboratory lab colour color finish coating
    lubricant environment tag los hersteller lieferant standort temperatur lote fabricante
    proveedor fournisseur temperatura
""")
#: These words name a setting only if the rest of the heading does too, which "Fracture location" does not.
_VAGUE = (
    _ITEM | _KIND | listed("location position level line size length current operator region site station")
)
_QUALIFIER = _NUMBER | listed("type kind class of the test tested manufacturing production 0")
#: What is measured as a unit wears, and so may be the very test of whether it failed.
_WEAR = listed(
    "capacity wear crack depth resistance drift lumen output efficiency remaining loss leakage soh"
)
_CAUSE = listed("""
    mode cause reason why disposition grund ursache ausbaugrund motif raison causa motivo reden orsak
    причина 原因
""")
_FAULT = _FAILURE | listed("fault defect damage error err fracture")
#: Words for what became of a unit, or for the work that was done on it.
_FATE = listed("""
    verdict finding findings revised rma returned replaced removal pulled worktype judgement judgment
    befund ergebnis tila durum resultado résultat risultato resultaat wynik stan 判定 結果 结果 storing
""")
#: What a failure costs or takes, which says nothing of whether there was one.
_CONSEQUENCE = listed(
    "cost costs price downtime repair ttr mttr kosten preis coût costo coste custo labour labor"
)
_OUTAGE = listed("outage outages malfunction downtime down repair stoppage shutdown trip störung stillstand")
_RETURN = listed("return returns returned claim claims rma")
_ASSET = listed("equipment asset assetnum machine vehicle tag unit serial sn id floc")
_MEASURES = listed("hz khz mhz rpm kg lbs")
#: Words that leave the sense of a status's heading as it is.
_NEUTRAL = listed("is has was did flag indicator status unit item test right still occurred y n yes no 0 1")
_NOT_LIFE = listed("repair downtime down ttr mttr mtbf mttf per rate zone calendar percent probability")

_TOTAL = listed("total totals fleet exposure aggregate accumulated combined gesamt gesamte totales totale")
_CUMULATIVE = listed("cumulative cum cumulated kumuliert cumulé acumulado")
_TRIALS = listed("trials demands attempts tests tested shots firings launches starts versuche essais ensayos")
_PASSES = listed("pass passes passed success successes successful bestanden")
_SHIPPED = listed("shipped shipments sold sales produced delivered dispatched ausgeliefert vendus vendidos")

#: The words that tell which event a column of dates is of, from the most telling.
_EVENTS = {
    "failure_date": (_FAULT - listed("f event events"))
    | listed("""
        broke breakdown claim ausfalldatum ausgefallen panne défaillance fallo falla avería falha guasto
        отказа
    """),
    "end_date": _END
    | listed("""
        removed removal replaced retired scrapped last out off ausbau ausbaudatum dépose retirada baja
    """),
    "start_date": _START
    | listed("""
        install installed installation service commissioned commissioning fitted started deployed shipped ship
        sold sale purchased purchase delivered delivery einbau einbaudatum inbetriebnahme pose instalación
        instalação installazione
    """),
}

_EXACT = {
    **dict.fromkeys(
        listed("t x hour hr cycle cycle_count exit state_end_time time_to_f_or_s time_to_event"), "time"
    ),
    **dict.fromkeys(listed("c d delta observed f_s f_c f_or_s f_or_c s_f fs pass_fail"), "status"),
    **dict.fromkeys(listed("n num number units"), "count"),
    **dict.fromkeys(listed("l xl last_inspected last_inspection last_good"), "lower"),
    **dict.fromkeys(listed("r xr"), "upper"),
    **dict.fromkeys(listed("tl t0 left_truncation initial_age"), "entry"),
    **dict.fromkeys(listed("no nr weight wt w amount total at_risk inspected tested sample_size"), "count?"),
}
_BRACKETS = re.compile(r"[(\[{][^)\]}]*[)\]}]?")
#: A longer text is a sentence, whose words say little of the column.
_MOST_WORDS = 8


def heading_words(heading: str) -> list[str]:
    """The words of a heading, without its bracketed unit. `RunTime` is two words, and # is 'no'."""
    bare = _BRACKETS.sub(" ", heading[:200]).replace("#", " no ")
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", bare))


def _have(heading: str) -> set[str]:
    return set(heading_words(heading))


def unit_of(heading: str) -> str | None:
    """The unit of time that a heading ends with."""
    parts = words(heading)
    return _UNITS.get(parts[-1]) if len(parts) > 1 or heading_words(heading) != parts else None


def stated_unit(heading: str) -> str | None:
    """The one unit that a heading gives, as 'Hours run' does. A multiple, such as '1000 h', is none."""
    parts = words(heading)
    if any(
        part[0].isdigit() or part in listed("k x thousand thousands million millions mio") for part in parts
    ):
        return None
    if clock := re.search(r"\b(h|m)\1?\]?:(mm|ss)\b", heading.casefold()):
        return "hours" if clock[1] == "h" else "minutes"
    units = {_UNITS[part] for part in heading_words(heading) if len(part) > 2 and part in _UNITS}
    units |= {"hours"} if {"betriebsstunden", "draaiuren"} & set(parts) else set()
    last = None if names_both_outcomes(heading) else unit_of(heading) or _UNITS.get(" ".join(parts))
    return last or (units.pop() if len(units) == 1 else None)


@functools.lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """The part that a column of this name usually plays in life data.

    Beside the roles that options name, it can be 'start' or 'end' (an interval, or a spell of observation),
    'count?' (a count, or something else), 'unsupported', 'group', or 'remark' (a label or a note).
    """
    parts = heading_words(heading)
    have, whole = set(parts), " ".join(parts)
    if len(parts) > 1 and parts[-1] in _UNITS and " ".join(parts[:-1]) in ("t", "x"):
        return "time"
    if whole in ("n", "nf") and unit_of(heading) in ("cycles", "kilocycles"):
        return "time"
    if set(words(heading)) & _MEASURES and not have & _TIME:
        return "group"
    if whole in _EXACT:
        return _EXACT[whole]
    if len(parts) > _MOST_WORDS:
        return None
    if have & (_NOTE | _DATE | _LABEL):
        return "remark"
    if have & _NOT_LIFE:
        return "count?" if have & _COUNT else None
    if have & _ENTRY:
        return "unsupported" if "right" in have else "entry"
    if "censored" in have and have & {"left", "interval"}:
        return "unsupported"
    rest = have - _FILLER - _TIME - _UNITS.keys()
    for role, names in (("lower", _LOWER), ("upper", _UPPER), ("start", _START)):
        if rest and rest <= names:
            return role
    if have & _END and rest <= _END:
        return "end"
    if have & _TIME:
        return _timed_role(have)
    if names_cause(heading) or (have & _GROUP and not have & (_NUMBER | _COUNT | _STATUS)):
        return "group"
    return _untimed_role(have, parts[-1] if parts else "")


def _outcome(have: set[str]) -> str | None:
    if have & _SUSPENSION or (have & _FAILURE and have & {"not", "non"}):
        return "suspensions"
    return "failures" if have & _FAILURE else None


def _timed_role(have: set[str]) -> str:
    if have & _START and not have & {"to", "from", "since"}:
        return "start"
    if "status" in have:
        return "status"
    have = have - {"s", "running"}  # Seconds, and running hours.
    if have & _FAILURE and have & (_SUSPENSION | _CENSOR):
        return "time"
    return "suspensions" if have & _CENSOR else _outcome(have) or "time"


def _untimed_role(have: set[str], last: str) -> str | None:
    outcome, counted = _outcome(have), have & (_COUNT | _NUMBER)
    if have & _CUMULATIVE and (outcome or counted):
        return "unsupported"
    if counted:
        if last in _NUMBER:
            return "remark"  # Part number.
        plain = have <= _COUNT | _NUMBER | _THINGS | _ITEM | {"of", "in", "how"}
        return outcome or ("count" if plain else "count?")
    if have & (_STATUS | _CENSOR) or (have & _FAILURE and have & _SUSPENSION):
        return "status"
    return outcome or ("remark" if have & _ITEM else "count?" if have & _THINGS else None)


def event_of(heading: str) -> str | None:
    """Which of 'start_date', 'failure_date' and 'end_date' a column of dates under this heading is."""
    have = _have(heading)
    if have & (_NOT_LIFE - {"calendar"} | {"outage", "work", "job"}):
        return None
    if have & _EVENTS["failure_date"] and have & (_EVENTS["end_date"] - _END | _CENSOR | _SUSPENSION):
        return "end_date"  # The date of failure or removal.
    return next((event for event, names in _EVENTS.items() if have & names), None)


def tally_of(heading: str) -> str | None:
    """Which of 'trials', 'passes' and 'shipped' a column of counts under this heading is."""
    have = _have(heading)
    if have & (_TIME | _FAILURE | _LABEL | _DATE | _NOT_LIFE) or len(have) > _MOST_WORDS:
        return None
    if have == {"sample", "size"}:
        return "trials"
    kinds = (("shipped", _SHIPPED), ("passes", _PASSES), ("trials", _TRIALS))
    return next((kind for kind, names in kinds if have & names), None)


def names_cause(heading: str) -> bool:
    """Whether a heading is for how a unit failed or why it was removed."""
    have = _have(heading)
    return bool(have & _CAUSE or (have & _FAULT and have & {"type", "code", "part", "component", "location"}))


def names_failure_mode(heading: str) -> bool:
    """Whether every entry is a way of failing, as under 'Mode' but not under 'Removal reason'."""
    have = _have(heading)
    return names_cause(heading) and bool(have & _FAULT or "mode" in have) and "code" not in have


def names_setting(heading: str) -> bool:
    """Whether a heading is for what a unit is, or the conditions that it ran in, and so not for its fate."""
    have = _have(heading)
    if names_cause(heading) or have & (
        _NOTE | _FAULT | _WEAR | _STATUS | _SUSPENSION | _END | {"code", "action"}
    ):
        return False
    if have & ((_GROUP | _SETTING | _LABEL) - _VAGUE) or set(words(heading)) & _MEASURES:
        return True
    return bool(have & _VAGUE) and have <= _VAGUE | _QUALIFIER and not have >= {"order", "type"}


def names_fate(heading: str) -> bool:
    """Whether a heading is for what became of a unit, as 'Removal reason' and 'Order type' are."""
    have = _have(heading)
    work = bool(have & {"order", "work", "maintenance", "job"} and have & {"type", "code"})
    return names_cause(heading) or work or bool(have & (_FATE | _FAULT | _STATUS)) or heading.endswith("?")


def names_way_of_failing(heading: str) -> bool:
    """Whether a heading says how units failed, as 'Cause' and 'Damage' do, and not whether they did."""
    have = _have(heading)
    return bool(have & (_FAULT - _FAILURE | {"mode", "cause", "causa", "ursache"})) and not have & _FATE


def names_note(heading: str) -> bool:
    return bool(_have(heading) & _NOTE)


def names_consequence(heading: str) -> bool:
    """Whether a heading is for what a failure cost, in money or in time."""
    return bool(_have(heading) & _CONSEQUENCE)


def names_outage(heading: str) -> bool:
    return bool(_have(heading) & _OUTAGE)


def names_returns(heading: str) -> bool:
    return bool(_have(heading) & _RETURN)


def names_asset(heading: str) -> bool:
    """Whether a heading is for the label of one piece of equipment, and not of a group or a condition."""
    have = _have(heading)
    if have & (_GROUP | _SETTING) - _ASSET - {"location"} or have & {"type", "class"}:
        return False
    return bool(have & _ASSET) or {"functional", "location"} <= have


def names_wear(heading: str) -> bool:
    return bool(_have(heading) & _WEAR) or "%" in heading


def names_kind(heading: str) -> bool:
    """Whether a heading is for the kind of part, as 'Component' is."""
    return bool(_have(heading) & _KIND)


def names_date(heading: str) -> bool:
    return bool(_have(heading) & _DATE) or "datum" in heading.casefold()


def names_both_outcomes(heading: str) -> bool:
    have = _have(heading)
    return bool(have & _FAILURE and have & (_SUSPENSION | _CENSOR | {"or"}))


def names_failure_times(heading: str) -> bool:
    """Whether a heading says that its times are all of failures, as 'Time to failure' does."""
    have = _have(heading)
    said = have & (_FAILURE - {"event", "events"} | {"ttf", "tbf", "ausfallzeit"})
    return bool(said) and not have & (_SUSPENSION - {"s", "running"} | _CENSOR | {"or", "removal"})


def names_only_suspensions(heading: str) -> bool:
    return _have(heading) <= _SUSPENSION | _CENSOR | _TIME | _FILLER | {"right", "to", "still"}


def names_survivors(heading: str) -> bool:
    """Whether a number under this heading may be of the units still on test, and not of those taken off."""
    return bool(_have(heading) & listed("survived survivors alive running unfailed not non"))


def names_times(heading: str) -> bool:
    """Whether a heading says that its column holds times, as 'Failure time' does and 'Failures' does not."""
    return bool(_have(heading) & _TIME) or unit_of(heading) not in (None, "seconds", "years")


def names_total(heading: str) -> bool:
    """Whether a heading says that its times are summed over units, as 'Total hours' and 'Unit-hours' do."""
    have = _have(heading)
    return bool(
        have & _TOTAL or re.search(r"(\w-|\b(unit|device|component) )(hours|days|years)\b", heading, re.I)
    )


def names_running_total(heading: str) -> bool:
    return bool(_have(heading) & _CUMULATIVE)


def names_several(heading: str) -> bool:
    """Whether a heading is a plural, as 'Failures' is, or else names a number."""
    plural = heading.casefold().endswith("s") or bool(_have(heading) & listed("ausfälle störungen guasti"))
    return plural or names_counts(heading)


def names_parameter(heading: str) -> bool:
    """Whether a heading is for a figure of a whole population, such as an MTBF, and so not for a life."""
    return bool(_have(heading) & listed("mtbf mttf mttr rate percent probability"))


def names_counts(heading: str) -> bool:
    """Whether a heading says that its column holds numbers of units, as 'Number failed' does."""
    have = _have(heading)
    return bool(have & (_COUNT | _NUMBER)) and not have & _TIME


def one_means_failed(heading: str) -> bool | None:
    """What 1, yes or true means under a heading, or None where tools disagree."""
    have = _have(heading)
    failure, suspension = have & (_FAILURE | {"uncensored", "observed", "delta"}), have & _SUSPENSION
    if have - failure - suspension - _NEUTRAL or ("no" in have and "yes" not in have):
        return None
    if failure or suspension:
        return None if failure and suspension else bool(failure)
    return True if "status" in have else None
