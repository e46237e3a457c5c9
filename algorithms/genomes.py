"""Which of DEAP's operators suit which genome."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bilevel import Allocation, Binary, InputError, Integer, Permutation, Real, Space, Subset


class Genome(NamedTuple):
    """What an operator gets, in words, and some operators that suit it."""

    text: str
    examples: str


ELEMENTS = Genome("a list of the chosen elements' numbers", "cxUniform or mutUniformInt")
BITS = Genome("a list of zeros and ones", "cxUniform or mutFlipBit")
NUMBERS = Genome("a list of numbers", "cxBlend or mutGaussian")
ORDER = Genome("a permutation of 0 to n - 1", "cxOrdered or mutShuffleIndexes")
OTHER = Genome("the decision as a list", "an operator of your own")

_ARITHMETIC = "cxBlend cxSimulatedBinary cxSimulatedBinaryBounded mutGaussian mutPolynomialBounded"
# The genomes that an operator can work on. One that is not listed works on any list.
_SUITED: dict[str, tuple[Genome, ...]] = {
    "mutFlipBit": (BITS,),
    "mutUniformInt": (ELEMENTS, BITS, NUMBERS),
    **dict.fromkeys(["cxOrdered", "cxPartialyMatched", "cxUniformPartialyMatched"], (ORDER,)),
    **dict.fromkeys(["mutShuffleIndexes", "mutInversion"], (BITS, NUMBERS, ORDER)),
    **dict.fromkeys(_ARITHMETIC.split(), (NUMBERS, BITS)),
    **dict.fromkeys(["cxESBlend", "cxESTwoPoint", "mutESLogNormal"], ()),
}


def genome_of(space: Space) -> Genome:
    if isinstance(space, Subset):
        return ELEMENTS
    if isinstance(space, Permutation):
        return ORDER
    if not isinstance(space, Binary | Integer | Real | Allocation):
        return OTHER
    is_binary = isinstance(space, Integer) and space.lower.min() == 0 and space.upper.max() == 1
    return BITS if is_binary or isinstance(space, Binary) else NUMBERS


def fitted(operator: Callable[..., Any] | None, genome: Genome) -> Callable[..., Any] | None:
    """Refuse one of DEAP's operators that does not suit a genome, now or when it first fails."""
    function: Any = getattr(operator, "func", operator)
    if operator is None or not getattr(function, "__module__", "").startswith("deap."):
        return operator
    name = function.__name__
    advice = f"The genome here is {genome.text}, which suits {genome.examples}."
    if genome is not OTHER and genome not in _SUITED.get(name, (genome,)):
        raise InputError(f"DEAP's {name} does not suit this genome. {advice}")

    def call(*genomes: list[Any]) -> Any:
        try:
            return operator(*genomes)
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"DEAP's {name} failed on {genomes[0]}: {error}. {advice}") from None

    call.func = function  # type: ignore[attr-defined]
    return call
