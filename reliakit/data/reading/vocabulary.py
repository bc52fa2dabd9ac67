"""What the headings and the words in a table of life data mean."""

import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(entry.replace("_", " ") for entry in text.split())


_UNITS = {
    "h": "h hr hrs hour hours std stunden heures horas",
    "min": "min mins minute minutes minuten",
    "s": "s sec secs second seconds",
    "d": "d day days tage jours dias",
    "wk": "wk wks week weeks",
    "mo": "mo month months monate mois",
    "y": "y yr yrs year years jahre",
    "km": "km kilometers kilometres",
    "mi": "mi miles",
    "cycles": "cyc cycle cycles zyklen ciclos",
    "kcycles": "kcycles kilocycles",
    "rev": "rev revs revolutions",
}
#: The unit that each spelling stands for.
UNITS = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}

#: Cells that hold no value, and cells that say an interval has no end.
MISSING = frozenset(["", "*", ".", "-", "--", "–", "—", "na", "n/a", "nan", "null", "none"])
ENDLESS = frozenset(["inf", "+inf", "infinity", "+infinity", "∞", "+∞", "+", "open"])

FAILED = _set("""
    f fail fails failed failure failures dead died death broke broken fractured cracked defective event exact
    uncensored not_censored observed ausfall ausgefallen defekt defaillance defaillant panne fallo falla
""")
SUSPENDED = _set("""
    s c rc susp suspend suspended suspension suspensions cens censor censored right right_censored survived
    survivor surviving survival alive running still_running working still_working operating operational
    in_service still_in_service ok good pass passed unfailed not_failed no_failure non_failure no_event intact
    runout run_out removed withdrawn zensiert intakt durchlaufer censure suspendu censurado suspendido
""")
LEFT = _set("left left_censored lc")
WITHIN = _set("interval interval_censored")
TRUE = _set("true t yes y wahr vrai ja oui si verdadero")
FALSE = _set("false f no n falsch faux nein non falso")
SUMMARIES = _set("total totals grand_total subtotal sum summe gesamt mean average avg median mittelwert")

_TIME = _set("""
    time times life lives lifetime lifetimes lifespan age ages duration durations ttf tbf tte runtime uptime
    futime survtime hours hrs minutes mins seconds secs days weeks months years cycles kcycles kilocycles km
    kilometers kilometres miles mileage odometer distance revolutions revs operations actuations zeit
    lebensdauer laufzeit ausfallzeit betriebsstunden stunden zyklen lastwechsel temps duree heures tiempo
    horas tempo
""")
_COUNT = _set("""
    count counts qty quantity quantities freq frequency frequencies weights multiplicity many pcs pieces
    anzahl menge stuck stuckzahl haufigkeit nombre quantite effectif cantidad frecuencia
""")
_NUMBER = _set("n no nr num number")
_THINGS = _set("units items parts specimens samples devices cases observations obs occurrences state group")
_FAILURE = _set("f fail fails failed failure failures event events dead death deaths died ausfall ausfalle")
_SUSPENSION = _set("""
    s susp suspend suspended suspension suspensions censored survived survivors alive running runout runouts
    unfailed removed removals withdrawn withdrawals censors zensiert
""")
_CENSOR = _set("censor cens censoring censorship cnsr censure zensur zensierung censura")
_STATUS = _set("status state outcome result condition indicator uncensored zustand statut etat estado")
_ENTRY = _set("entry entered enter truncation truncated trunc eintritt")
_LOWER, _UPPER = _set("lower left low lo lb"), _set("upper right high hi ub")
_START, _END = _set("start begin beginning from von beginn debut"), _set("end stop to until bis ende fin")
_FILLER = _set("time times interval bound limit end endpoint point censoring inspection of at in the t")
_REMARK = _set("""
    id ids serial sn index idx row date dates timestamp datum note notes comment comments remark remarks
    description bemerkung kommentar
""")
_ITEM = _set("unit item part specimen sample device name obs observation subject case rank order unnamed")
_GROUP = _set("""
    group grp lot batch kv voltage volts temperature temp humidity load stress pressure speed level supplier
    vendor manufacturer design material model site treatment mode cause reason subset gruppe charge
    rig station bench chamber machine line position location operator customer region sex
""")
_CAUSE = _set("mode cause reason")
_MEASURES = _set("hz khz mhz rpm kg lbs")
#: Words that leave the sense of a status's heading as it is.
_NEUTRAL = _set("is has was did flag indicator status unit item test right still occurred y n yes no 0 1")
_NOT_LIFE = _set("repair downtime down ttr mttr mtbf mttf per rate zone calendar percent probability")

_EXACT = {
    **dict.fromkeys(
        _set("t x hour hr cycle cycle_count exit state_end_time time_to_f_or_s time_to_event"), "time"
    ),
    **dict.fromkeys(_set("c d delta observed f_s f_c f_or_s f_or_c s_f fs pass_fail"), "status"),
    **dict.fromkeys(_set("n num number units"), "count"),
    **dict.fromkeys(_set("l xl last_inspected last_inspection last_good"), "lower"),
    **dict.fromkeys(_set("r xr"), "upper"),
    **dict.fromkeys(_set("tl t0 left_truncation initial_age"), "entry"),
    **dict.fromkeys(_set("no nr weight wt w amount total at_risk inspected tested sample_size"), "count?"),
}
_BRACKETS = re.compile(r"[(\[{][^)\]}]*[)\]}]?")


def words(text: str) -> list[str]:
    """The words of `text` in lower case, without accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", letters.casefold())


def phrase(text: str) -> str:
    return " ".join(words(text))


def heading_words(heading: str) -> list[str]:
    """The words of a heading, without its bracketed unit. `RunTime` is two words, and # is 'no'."""
    bare = _BRACKETS.sub(" ", heading[:200]).replace("#", " no ")
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", bare))


def unit_of(heading: str) -> str | None:
    """The unit of time that a heading ends with."""
    parts = words(heading)
    return UNITS.get(parts[-1]) if len(parts) > 1 or heading_words(heading) != parts else None


def role_of(heading: str) -> str | None:
    """The part that a column of this name usually plays.

    Beside the roles that options name, it can be 'start' or 'end' (an interval, or a spell of observation),
    'count?' (a count, or something else), 'unsupported', 'group', or 'remark' (a label or a note).
    """
    parts = heading_words(heading)
    have, whole = set(parts), " ".join(parts)
    if len(parts) > 1 and parts[-1] in UNITS and " ".join(parts[:-1]) in ("t", "x"):
        return "time"
    if set(words(heading)) & _MEASURES and not have & _TIME:
        return "group"
    if whole in _EXACT:
        return _EXACT[whole]
    if len(parts) > 8:
        return None
    if have & _REMARK:
        return "remark"
    if have & _NOT_LIFE:
        return "count?" if have & _COUNT else None
    if have & _ENTRY:
        return "unsupported" if "right" in have else "entry"
    if "censored" in have and have & {"left", "interval"}:
        return "unsupported"
    rest = have - _FILLER - _TIME - UNITS.keys()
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
    if have & {"cumulative", "cum"} and (outcome or counted):
        return "unsupported"
    if counted:
        if last in _NUMBER:
            return "remark"  # Part number.
        plain = have <= _COUNT | _NUMBER | _THINGS | _ITEM | {"of", "in", "how"}
        return outcome or ("count" if plain else "count?")
    if have & (_STATUS | _CENSOR) or (have & _FAILURE and have & _SUSPENSION):
        return "status"
    return outcome or ("remark" if have & _ITEM else "count?" if have & _THINGS else None)


def names_cause(heading: str) -> bool:
    """Whether a heading is for how a unit failed, as 'Failure mode' is."""
    have = set(heading_words(heading))
    return bool(
        have & _CAUSE or (have & _FAILURE and have & {"type", "code", "part", "component", "location"})
    )


def names_only_suspensions(heading: str) -> bool:
    return set(heading_words(heading)) <= _SUSPENSION | _CENSOR | _TIME | _FILLER | {"right", "to", "still"}


def names_survivors(heading: str) -> bool:
    """Whether a number under this heading may be of the units still on test, and not of those taken off."""
    return bool(set(heading_words(heading)) & _set("survived survivors alive running unfailed not non"))


def names_times(heading: str) -> bool:
    """Whether a heading says that its column holds times, as 'Failure time' does and 'Failures' does not."""
    return bool(set(heading_words(heading)) & _TIME) or unit_of(heading) not in (None, "s", "y")


def names_counts(heading: str) -> bool:
    """Whether a heading says that its column holds numbers of units, as 'Number failed' does."""
    have = set(heading_words(heading))
    return bool(have & (_COUNT | _NUMBER)) and not have & _TIME


def one_means_failed(heading: str) -> bool | None:
    """What 1, yes or true means under a heading, or None where tools disagree."""
    have = set(heading_words(heading))
    failure, suspension = have & (_FAILURE | {"uncensored", "observed", "delta"}), have & _SUSPENSION
    if have - failure - suspension - _NEUTRAL or ("no" in have and "yes" not in have):
        return None
    if failure or suspension:
        return None if failure and suspension else bool(failure)
    return True if "status" in have else None
