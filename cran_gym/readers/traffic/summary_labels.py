"""The words with which people label a row of statistics, in the languages that spreadsheets are often used in."""

import functools
import unicodedata
from typing import NamedTuple

from cran_gym.readers.formats.cells import MAX_VALUE_CHARS, name_words

# Without accents. Those under "other" cannot be checked against the data.
STATISTIC_WORDS = {
    "sum": "total totals subtotal subtotals sum sums σ ∑ summe gesamt gesamtsumme zwischensumme ergebnis "
    "gesamtergebnis insgesamt somme totaux suma soma somma totale totaal summa razem toplam итого всего сумма "
    "合计 总计 合計 小计 小計",
    "mean": "average averages avg ave mean means mittelwert durchschnitt mittel moyenne promedio gemiddelde srednia "
    "ortalama среднее 平均 平均值 平均値",
    "max": "max maximum maxima maximal peak highest largest maximo massimo максимум 最大 最大值 最大値",
    "min": "min minimum minima minimal lowest smallest minimo минимум 最小 最小值 最小値",
    "count": "count counts anzahl nombre recuento conteggio aantal 计数",
    "other": "std stdev stddev stdevp sd deviation variance var median mediane mediana percentile quantile quartile "
    "iqr stderr skewness kurtosis summary statistics stats overall standardabweichung stabw varianz ecart desviacion",
}
# These may stand beside a statistic's word, as in "Grand total" or "Mean size (bytes)".
FILLER_WORDS = "grand of all per in dev standard value size load rate byte bytes bit bits frame frames packet packets"
MAX_LABEL_WORDS = 6
_STATISTIC_OF = {word: statistic for statistic, words in STATISTIC_WORDS.items() for word in words.split()}


class Label(NamedTuple):
    """`statistic` is a key of `STATISTIC_WORDS`. A label `is_plain` if it has no other words but fillers."""

    text: str
    statistic: str
    is_plain: bool


@functools.lru_cache(maxsize=4096)
def summary_label(cell: str) -> Label | None:
    """What a cell such as "Average" or "Total bytes:" announces, or None if it names no statistic."""
    if len(cell) > MAX_VALUE_CHARS:
        return None
    text = cell.strip()
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    words = name_words(text) or [text]
    statistics = [_STATISTIC_OF[word] for word in words if word in _STATISTIC_OF]
    if not statistics or len(words) > MAX_LABEL_WORDS:
        return None
    is_plain = all(word in _STATISTIC_OF or word in FILLER_WORDS.split() for word in words)
    return Label(text.lower(), statistics[0], is_plain)
