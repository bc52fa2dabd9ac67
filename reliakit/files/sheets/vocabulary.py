"""What the words in the cells of a sheet mean. A word that is not listed is never guessed at."""

import re
import unicodedata

#: No heading or status is longer. The rest of a long note is not searched.
_LONGEST = 200


def words(text: str) -> list[str]:
    """The words of `text` in lower case, without accents or punctuation."""
    text = text[:_LONGEST]
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", text.casefold())


def phrase(text: str) -> str:
    return " ".join(words(text))


def listed(text: str) -> frozenset[str]:
    """The phrases in a list that has spaces between them, and underscores within them."""
    return frozenset(map(phrase, text.split()))


#: Cells that hold no value, and cells that say an interval has no end.
MISSING = frozenset(["", "*", ".", "-", "--", "–", "—", "na", "n/a", "nan", "nat", "null", "none"])
ENDLESS = frozenset(["inf", "+inf", "infinity", "+infinity", "∞", "+∞", "+", "open"])

FAILED = listed("""
    f fail fails failed failure failures dead died death broke broken fractured cracked defective event exact
    uncensored not_censored observed breakdown unscheduled unplanned corrective faulty
    ausfall ausfälle ausgefallen defekt bruch défaillance défaillances défaillant panne pannes en_panne
    fallo fallos falla fallas avería averiado falha falhas falhou guasto guasti defect отказ отказы 失效 故障
""")
SUSPENDED = listed("""
    s c rc susp suspend suspended suspension suspensions cens censor censored right right_censored survived
    survivor survivors surviving survival alive running still_running working still_working operating
    operational in_service still_in_service ok good pass passed unfailed not_failed no_failure non_failure
    no_event intact runout runouts run_out removed withdrawn scheduled planned preventive preventative
    zensiert intakt durchläufer läuft in_betrieb censuré suspendu en_service préventif censurado suspendido
    en_servicio preventivo preventiva em_operação censurato sospeso in_servizio работает исправен 未失效
""")
LEFT = listed("left left_censored lc")
WITHIN = listed("interval interval_censored")
TRUE = listed("true t yes y wahr vrai ja oui si verdadero")
FALSE = listed("false f no n falsch faux nein non falso")
#: These stand for a suspension as a status, but may well be a name or a label anywhere else.
LETTERS = listed("c s right")

#: What a column of failure modes holds where there was no failure.
NO_MODE = (SUSPENDED - LETTERS) | listed("""
    0 no nil nothing end_of_test no_fault no_defect nff no_fault_found kein keine keiner ohne aucun aucune
    néant ras ninguno ninguna nenhum nenhuma nessuno nessuna geen ingen brak yok нет 无 なし
""")
#: Parts of words by which a note may say that a unit had not failed.
_NOT_FAILED = re.compile(
    r"suspen|censor|censur|zensier|surviv|running|unfailed|run ?out|durchlauf|withdrawn|stopped|terminated"
    r"|\b(not|no|without|didn t|never) (yet )?(fail|br[eo]|fract|fault)|\bstill\b|\bdnf\b|prevent|\bschedul"
    r"|\b(in|to) (the )?(service|field|use|operation)\b|\bend of test|\bok\b|\b(overhaul|upgrade)(ed|d)?$"
)
#: Parts of words by which a note says how a unit failed, or which piece of it did.
_DAMAGE = re.compile(
    r"fail|fault|defect|leak|crack|fract|broke|seiz|worn|wear|burn|corro|ruptur|short|spall|fatigue|jam|eros"
    r"|pitt|creep|buckl|bent|overheat|overload|vibrat|stuck|clog|block|surge|delamin|open circuit|electric"
    r"|mechanic|thermal|bearing|seal|shaft|impeller|motor|gear|winding|insulat|valve|spring|weld|solder|bond"
    r"|gasket|belt|blade|cage|race|ball|roller|coupling|housing|capacitor|connector|sensor"
    r"|\bfan\b|\bmode ?\w$"
)
#: How a note gives the number of units on test, or of those that have no row.
_POPULATION = re.compile(
    r"\b(\d{1,9}) (?:units|specimens|samples|items|parts|pieces|devices)\b"
    r"|\b(?:n|units|tested|on test|sample size|population) (\d{1,9})\b(?! ?(?:h|hrs|hours|days|cycles)\b)"
)
_UNLISTED = re.compile(r"\b\d+ (others?|more|remaining)\b|\b(other|remaining) \d+\b")

TOTALS = listed("""
    total totals grand_total subtotal sub_total sum mtbf mttf summe gesamt zwischensumme somme suma soma
    totale totaal summa razem toplam итого всего 合计 总计 合計
""")
#: These label a summary too, but may also be a name or a level, as in "average load".
STATISTICS = listed("""
    mean average avg median min max minimum maximum count n std sd stdev std_dev standard_deviation
    mittelwert durchschnitt moyenne media promedio média gemiddelde medel średnia ortalama среднее 平均
""")


def tells_of_survival(text: str) -> bool:
    return bool(_NOT_FAILED.search(phrase(text)))


def tells_of_damage(text: str) -> bool:
    return bool(_DAMAGE.search(phrase(text))) and not tells_of_survival(text)


def tells_of_more_units(text: str, listed_units: int) -> bool:
    """Whether a note speaks of more units than the rows hold."""
    said = phrase(text)
    counts = [int(first or second) for first, second in _POPULATION.findall(said)]
    return bool(_UNLISTED.search(said)) or max(counts, default=0) > listed_units


def is_no_mode(cell: str) -> bool:
    return cell.casefold() in MISSING or phrase(cell) in NO_MODE
