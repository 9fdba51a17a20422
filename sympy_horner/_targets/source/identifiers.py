"""Safe, distinct identifiers for arbitrary symbol names, and names made harmless for comments."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

from ..._functions.routine import ROUTINES

Language = Literal["c", "fortran", "python"]

# Short enough that four identifiers fit a Fortran line, and that a module's name can be built from one.
_MAX_STEM = 24
_MAX_FUNCTION_NAME = 48

_C_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable
    namespace new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
    requires restrict return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile
    wchar_t while xor xor_eq
    I complex imaginary errno linux unix sun i386 math_errhandling stdin stdout stderr size_t ptrdiff_t std cuda main
    malloc free memcpy memset offsetof
"""
_C_MATHEMATICS = "abs arg conj exp2 fma fmax fmin imag isinf isnan real round trunc"
# Names that a local variable may shadow but a function cannot take: the headers in use declare them, on Linux at
# least, or the compiler has them built in.
_MATH_H = re.compile(
    rf"""( {"|".join(ROUTINES)} | drem | exp2 | (exp|pow)10 | fdim | finite | fma | fmax | fmin | frexp | gamma | i?logb
    | isinf | isnan | [jy][01] | ldexp | l?l?r(int|ound) | modf | nan | nearbyint | next(after|toward) | remainder
    | remquo | roundeven | scalb(l?n)? | signbit | significand | sincos | trunc ) (?P<suffix> [fl]? )""",
    re.VERBOSE,
)
_OTHER_ARITIES = {"fma": 3, **dict.fromkeys(("drem", "fdim", "fmax", "fmin", "nextafter", "remainder", "scalb"), 2)}
_C_LIBRARY = re.compile(
    _MATH_H.pattern
    + r"""
    | c( a?(sin|cos|tan)h? | abs | arg | exp | imag | log | log10 | onj | pow | proj | real | sqrt )[fl]?
    | ( ceil | copysign | fabs | floor | fma | fmax | fmin | nan | nearbyint | rint | round(even)? | sqrt | trunc )
      f(16|32x?|64x?|128) | ( fabs | finite | isinf | isnan | nan | signbit )d(32|64|128) | l?gamma[fl]?_r | signgam
    | fpclassify | is( finite | normal | unordered | greater(equal)? | less(equal|greater)? | ascii )
    | isw?( alnum | alpha | blank | cntrl | x?digit | graph | lower | print | punct | space | upper )
    | to(ascii|w?(lower|upper)) | fe( (clear|hold|raise|test)except | [gs]et(env|exceptflag|round) | updateenv )
    | v?(f|s|sn)?printf | v?[fs]?scanf | (f?printf|f?put[cs]|putchar|fwrite)(_unlocked)? | (dc?)?gettext | fork
    | exec[lv][ep]? | abort | (at|on_|(at_)?quick_)?exit | system | (get|put|set|unset|clear)env | getloadavg
    | getsubopt | (aligned_|c|re|v)alloc | alloca | reallocarray | posix_memalign | realpath | mk[ds]?temp | mkstemps
    | rpmatch | ato(f|i|ll?) | a64l | l64a | q?[efg]cvt(_r)? | bsearch | qsort | (ll?|imax)abs | l?l?div(_t)?
    | ffs(ll?|imax)? | p?select | srand | arc4random(_buf|_uniform)?
    | ( rand | s?random | [dejlmns]rand48 | lcong48 | seed48 | (init|set)state )(_r)?
    | mem(c?cpy|chr|cmp|move|pcpy) | b(cmp|copy|zero) | explicit_bzero | r?index | stpn?cpy | mb(len|stowcs|towc)
    | wctomb | wcstombs | hto[bl]e(16|32|64) | [bl]e(16|32|64)toh | u_?(int|long|short) | u_char | fd_(mask|set)
    | str( n?(casecmp|cat|cmp|cpy|dup|len) | r?chr | coll | c?spn | error | fmon | ftime | pbrk | sep | signal | str
         | xfrm | to(d|f|k|ld|u?ll?|u?q) )(_[lr])?
    | ( (u_)?(int(8|16|32|64)|quad) | blk(cnt|size) | [cd]addr | clock(id)? | dev | double | float | fs(blk|fil)cnt
      | (fs|g|p|u)?id | ino | key | locale | l?off | mode | nlink | pthread\w* | register | sigset | ssize | suseconds
      | timer? )_t
    | NAN | NULL | INFINITY | HUGE_VAL[FL]? | M_(E|PI(_[24])?|[12]_PI|2_SQRTPI|LN(2|10)|LOG(2|10)E|SQRT(1_)?2)
    | FP_(ILOGB(0|NAN)|INFINITE|NAN|(SUB)?NORMAL|ZERO) | MATH_ERR(NO|EXCEPT) | EXIT_(FAILURE|SUCCESS)
    | (RAND|MB_CUR)_MAX | (BIG|LITTLE|PDP)_ENDIAN | BYTE_ORDER | FD_(CLR|ISSET|SET|SETSIZE|ZERO) | NFDBITS
    | W( (IF)?(CONTINUED|EXITED|STOPPED) | IFSIGNALED | EXITSTATUS | NO(HANG|WAIT) | (STOP|TERM)SIG | UNTRACED )
    """,
    re.VERBOSE,
)
_C_MACRO = re.compile(r"[A-Z][A-Z0-9]*[A-Z][A-Z0-9]+|[A-Z]{2,}_\w*[^_]|M_(?:E|PI|LN|LOG|SQRT|[12]_)(?:\w*[^_])?|M_E")
_C_TYPED_ROUTINE = re.compile(rf"c?({'|'.join(ROUTINES)}|real|imag)(f|l|f128)")
_FORTRAN_INTRINSICS = """
    abs acos acosh aimag aint asin asinh atan atan2 atanh ceiling cmplx conjg cos cosh dble erf erfc exp floor gamma
    huge hypot int int64 kind log log10 log_gamma max merge min mod modulo real real64 sign sin sinh size sqrt tan tanh
    transfer
"""
_RESERVED: dict[Language, frozenset[str]] = {
    "c": frozenset(
        _C_KEYWORDS.split() + [p + name for name in (*ROUTINES, *_C_MATHEMATICS.split()) for p in ("", "c")]
    ),
    "fortran": frozenset(_FORTRAN_INTRINSICS.split()),
    "python": frozenset([*keyword.kwlist, "numpy", "math"]),
}


class Namer:
    """Hands out identifiers that differ from each other, from `taken`, and from all that the language reserves.

    A name that is already safe is kept. Nor does any identifier match the regular expression `temporaries`.
    """

    def __init__(self, language: Language, taken: Iterable[str] = (), temporaries: str = "") -> None:
        self._language = language
        self._taken = {self._key(name) for name in taken}
        self._temporaries = re.compile(temporaries)
        self._repeats: dict[str, int] = {}

    def fresh(self, name: str) -> str:
        stem = _stem(name)
        candidate = stem + "_" if self._is_reserved(stem) else stem
        while self._key(candidate) in self._taken or self._is_reserved(candidate):
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            candidate = f"{stem}_{self._repeats[stem]}" + "_" * self._is_reserved(f"{stem}_{self._repeats[stem]}")
        self._taken.add(self._key(candidate))
        return candidate

    def _key(self, name: str) -> str:
        return name.lower() if self._language == "fortran" else name

    def _is_reserved(self, name: str) -> bool:
        key = self._key(name)
        is_c = self._language == "c" and (_C_MACRO.fullmatch(name) or _C_TYPED_ROUTINE.fullmatch(name))
        return bool(key in _RESERVED[self._language] or is_c or self._temporaries.fullmatch(key))


def _stem(name: str) -> str:
    spelled = "".join(map(_spell, unicodedata.normalize("NFKD", name)))
    stem = "_".join(re.findall("[A-Za-z0-9]+", spelled))
    return (stem if stem[:1].isalpha() else "v" + stem)[:_MAX_STEM].rstrip("_")


def _spell(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return character
    letter = greek[2].replace("LAMDA", "LAMBDA")
    return letter.lower() if greek[1] == "SMALL" else letter.capitalize()


def check_function_name(name: str, language: Language, taken: str = "") -> None:
    """Refuse a name for the generated function rather than change it: the caller has to link against it.

    `taken` is a regular expression for the names that the generated code itself uses.
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {type(name).__name__}")
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or len(name) > _MAX_FUNCTION_NAME:
        raise ValueError(
            f"name must be a letter followed by letters, digits or _, {_MAX_FUNCTION_NAME} at most, not {name!r}"
        )
    key = name.lower() if language == "fortran" else name
    in_library = language == "c" and _C_LIBRARY.fullmatch(name)
    if key in _RESERVED[language] or in_library or re.fullmatch(taken, key):
        raise ValueError(f"name {name!r} is reserved in the generated {language.capitalize()}; choose another")


def check_routine(name: str, arguments: Sequence[str], called: set[str], language: str, returns_real: bool) -> None:
    """Refuse the names with which a routine of SymPy's generators cannot compile, or would call itself."""
    for word in name, *arguments:
        is_identifier = word.isidentifier() and (language == "c" or (word.isascii() and word[0] != "_"))
        if not is_identifier or (word if language == "c" else word.lower()) in called:
            raise ValueError(f"{word!r} cannot be a name in the generated {language.capitalize()}; choose another")
    if language == "c" and (match := _MATH_H.fullmatch(name)):
        arity = ROUTINES[name].arity if name in ROUTINES else _OTHER_ARITIES.get(name, 1)
        if match["suffix"] or not returns_real or len(arguments) != arity:
            raise ValueError(f"name {name!r} belongs to the C library, with another signature; choose another")


def comment_text(text: str, limit: int = 60) -> str:
    """`text` as one line of ASCII that can neither end a comment nor continue it, in any of the languages."""
    safe = re.sub(r"[^ -~]|[\\?\"]|(?<=\*)/|(?<=/)\*", lambda match: f"<U+{ord(match[0]):04X}>", text[: limit + 1])
    return safe if len(safe) <= limit else safe[: limit - 3] + "..."
