"""The explanations and captions that the figures of every geometry have in common.

An introduction explains a term before a figure uses it. A caption says what is drawn, and then how
to judge it. The ensemble is the set of simulated realizations.
"""

from wavefield.reports.page import Html, element

REALIZATION_INTRODUCTION = (
    "A realization is one simulated wind, and the ensemble is the set of all of them. The figures "
    "show the fluctuation about the mean speed."
)
DISTRIBUTION_INTRODUCTION = (
    "The distribution says how often each velocity occurs. Skewness measures how lopsided it is: "
    "above 0, gusts reach further from the mean than lulls do. Kurtosis measures how heavy its "
    "tails are. A Gaussian distribution has skewness 0 and kurtosis 3."
)
SPECTRUM_INTRODUCTION = "The spectrum says how the variance is divided among frequencies."
COHERENCE_INTRODUCTION = (
    "The coherence says how alike the wind is at two points, at each frequency: 1 is the same and "
    "0 is unrelated. Its part in phase is the co-coherence."
)
BISPECTRUM_INTRODUCTION = (
    "The bispectrum says how the skewness is divided among pairs of frequencies. Skewness arises "
    "where a wave at f₁ + f₂ keeps in step with the waves at f₁ and f₂; that wave is then said to "
    "be coupled to them. The real part of the bispectrum adds up to the skewness. The imaginary "
    "part adds up to the asymmetry, which is negative where gusts rise fast and decay slowly."
)

HOW_TO_JUDGE_A_REALIZATION = (
    "It should look irregular, with no jumps or repeats; it has no target of its own."
)
HOW_TO_JUDGE_DOTS = (
    "Dots are the ensemble, averaged in bands of frequency, and lines are the targets. The dots "
    "should scatter about the lines, most at low frequencies, and not lie to one side."
)


def subsection(title: str, *introduction: str) -> list[Html]:
    """Return a subheading, and the paragraph that explains its terms."""
    return [element("h3", title), element("p", " ".join(introduction))]


def distribution(place: str, *, is_gaussian: bool, has_bursts: bool) -> str:
    """Return the caption of the histogram at a `place`. Gaussian means without a bispectrum."""
    if is_gaussian and has_bursts:
        judgement = "Bursts keep it symmetric, and may lift both of its tails above the Gaussian's."
    elif is_gaussian:
        judgement = "The target is Gaussian, so the curves should agree but in the far tails."
    else:
        judgement = (
            "The target is not Gaussian, so the curves should differ: with positive skewness, the "
            "ensemble's right tail lies above the dashed one and its left tail below."
        )
    return (
        f"The distribution at {place}. From the left: the probability density (PDF), the same on "
        "a logarithmic scale to show the tails, and the probability of a lower value (CDF). The "
        f"dashed curve is a Gaussian with the target's variance. {judgement}"
    )


def bispectrum(place: str, *, is_gaussian: bool) -> str:
    """Return the caption of the bispectrum at a `place`."""
    if is_gaussian:
        judgement = "The target is Gaussian, and so zero: the ensemble should show only scatter."
    else:
        judgement = (
            "The ensemble's maps should resemble the target's, with scatter that falls as "
            "realizations are added. The right-hand panels are easier to judge: there the dots "
            "should scatter about the dashed line."
        )
    return (
        f"The bispectrum at {place}. Each cell of a map is a pair of frequency bands, coloured by "
        f"its part of the skewness (top) or of the asymmetry (bottom). {judgement}"
    )


def coupled_share(place: str) -> str:
    """Return the caption of the coupled share at a `place`."""
    return (
        f"The share of the variance at each frequency that is coupled, at {place}. It is a "
        "property of the target. Near 0 % the wind is almost Gaussian; near 100 % the spectrum "
        "has no room for more skewness."
    )
