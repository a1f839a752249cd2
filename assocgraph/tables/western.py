"""Whether bytes make Western European words in Windows-1252.

Nearly any bytes decode in that code page, so the test is one of spelling. Text from other pages
shows as symbols inside words (Polish "£ódŸ"), accents where no Western language has them (Czech
"Plzeò", "mìsto") or runs of accents (Russian "Ìîñêâà").
"""

import re

_ALPHABETS = [
    frozenset(letters)
    for letters in (
        "àâæçéèêëîïôœùûüÿ",  # French
        "äöüßé",  # German
        "áéíñóúü",  # Spanish
        "àáâãçéêíóôõúü",  # Portuguese
        "àçèéíïòóúüì",  # Catalan, Italian
        "áäéèëïóöü",  # Dutch
        "åæøéóòô",  # Danish, Norwegian
        "åäöéšž",  # Swedish, Finnish
        "áäéíóôúšž",  # the letters of Czech and Slovak that have the same bytes in Windows-1250
    )
]
_LETTER = "a-zß-öø-ÿœšž"
_VOWEL = "aeiouyà-æè-ïò-öø-ü"
_MISSPELT = re.compile(
    "|".join(
        [
            # Symbols that stand for letters in other code pages.
            rf"[{_LETTER}][^{_LETTER}’´·\xa0\xad–—…®™]+[{_LETTER}]",
            rf"[^{_LETTER}„“‘’´«»‹¿¡°µ·•×\xa0\xad–—…®™€][{_LETTER}]",
            rf"[{_LETTER}][^{_LETTER}”“‘’´«»›®™©…°²³ºª·×€\xa0\xad–—]",
            rf"[{_LETTER}]{{2}}(?<![cdmk]m)³|[{_LETTER}]{{4}}[ºª]",
            r"[ß-ÿ]{3}|[^\0-\x7f]{4}|\ufffd",
            # Western letters in places where they are another language's letters.
            rf"[ìò][{_LETTER}]|[^{_VOWEL}]ù[{_LETTER}]|[^ioq]ù|ÿ",
            rf"ñ(?![{_VOWEL}])|õ(?!e)|ã(?![oe]|s?\b)|(?<=[^nmhçlv])ã\b|ß(?<![{_VOWEL}]ß)",
            rf"[èê][{_VOWEL}kjzw]|\bè[{_LETTER}](?<!èr)|iè\b|ê(?![tmnlvpqc]|s?\b)|ê(?=c[^h])|iê",
            rf"à[{_LETTER}]|\bø(?![{_LETTER}])[^ø]|ø[aiu]|[ptkdb]øe|[{_VOWEL}]ø|æ(?![^{_VOWEL}])",
            rf"(?<![{_VOWEL}])(?<=[{_LETTER}])[šž](?![{_VOWEL}])|û(?![tlrncms]|\b)|î(?![tnlcm])",
            rf"(?<![{_VOWEL}])ï|œ(?![uid])|ç(?![aouàâãáéêíóôõúû]|\b)",
        ]
    )
)
# In Mac Roman and the DOS pages, small letters have the bytes of capitals and of dashes.
_MISCASED = re.compile("[a-zß-ÿ][À-ÖØ-ÞŠŽŒŸ]|[a-z][–—][a-z]|^[À-ÖØ-Þ]{2}[a-z]|^[¿»«][a-z]+[ß-ÿ]*$")
_ONLY_WESTERN = re.compile("[àèêñåæøãõ]")  # Windows-1250 has other letters for these bytes
_ALONE = frozenset("àèéåøóáôíú")


def odd_words(words: list[bytes]) -> list[bytes]:
    """The words that speak against Windows-1252; none if ten times as many speak for it."""
    odd, western = [], 0
    for word in words:
        text = word.decode("cp1252", "replace")
        if _is_odd(text):
            odd.append(word)
        elif _ONLY_WESTERN.search(text.lower()):
            western += 1
    return odd if western < 10 * len(odd) else []


def _is_odd(word: str) -> bool:
    small = word.lower()
    letters = {char for char in small if char.isalpha() and char > "\x7f" and char not in "µºª"}
    if letters and not re.search("[a-z]", small):
        return small.strip("\xa0«»“”") not in _ALONE
    if not any(letters <= alphabet for alphabet in _ALPHABETS):
        return True
    return bool(_MISSPELT.search(small) or _MISCASED.search(word))
