"""Recognise the usual headers in languages other than English.

Headers are compared in lower case, without their spaces and accents.
"""

import unicodedata

#: True and false, and then positive and negative, in each language's usual forms.
_TRUE = (
    "vrai vrais verdadero verdaderos verdadeiro verdadeiros vero veri richtig terecht echt juist "
    "sant sann prawdziwie истинно 真"
)
_FALSE = "faux falso falsos falsi falsch fout vals falskt falsk falszywie fałszywie ложно 假"
_POSITIVE = (
    "positif positifs positivo positivos positivi positiv positive positief positieven positiva "
    "dodatnie dodatni положительные положительный 阳性 陽性"
)
_NEGATIVE = (
    "negatif negatifs negativo negativos negativi negativ negative negatief negatieven negativa "
    "ujemne ujemny отрицательные отрицательный 阴性 陰性"
)


def _pairs(first: str, second: str) -> str:
    """Return every word of ``first`` joined to every word of ``second``, separated by spaces."""
    return " ".join(a + b for a in first.split() for b in second.split())


_SPELLINGS = {
    "tp": f"vp rp ип {_pairs(_TRUE, _POSITIVE)}",
    "fp": f"лп {_pairs(_FALSE, _POSITIVE)}",
    "fn": f"ло {_pairs(_FALSE, _NEGATIVE)}",
    "tn": f"vn rn ио {_pairs(_TRUE, _NEGATIVE)}",
    "diseased": "malades enfermos doentes malati kranke erkrankte zieken 病例 病例组 患病",
    "nondiseased": "nonmalades temoins sanos noenfermos controles sadios sani gesunde 对照 对照组",
    "total": "gesamt totale totaal 样本量 总例数 合计",
    "sensitivity": "sensibilite sensibilidad sensibilidade sensibilita sensitivitat sensitiviteit "
    "czułość чувствительность 敏感度 敏感性 灵敏度",
    "specificity": "specificite especificidad especificidade specificita spezifitat specificiteit "
    "swoistość специфичность 特异度 特异性 特異度",
    "study": "etude estudio estudo studio badanie исследование 研究 纳入研究 文献 纳入文献",
    "author": "auteur autor autore autores erstautor premierauteur автор 作者 第一作者",
    "year": "annee ano anno jahr jaar rok год 年 年份 发表年份 发表时间",
    "test": "teste prueba 检测方法 诊断方法 待评价试验",
    "threshold": "seuil umbral limiar soglia puntodecorte pontodecorte grenzwert schwellenwert "
    "afkapwaarde afkappunt порог 阈值 截断值 临界值",
}


def _plain(text: str) -> str:
    """Return ``text`` without its accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


_ROLE_OF = {_plain(word): role for role, words in _SPELLINGS.items() for word in words.split()}


def foreign_role(key: str) -> str | None:
    """Return what a column holds, such as "tp" or "study", or None if its header is not known.

    ``key`` is the header's words, run together. A Chinese header may end in "number of cases".
    """
    key = _plain(key)
    forms = (key, key.removesuffix("数"), key.removesuffix("例数"), key.removesuffix("例"))
    return next((_ROLE_OF[form] for form in forms if form in _ROLE_OF), None)
