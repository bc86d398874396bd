"""List the papers that reports cite, and number them as they are cited."""

from collections.abc import Callable
from typing import TypeAlias

#: A function that takes a reference in full, and returns the mark to cite it by, such as "[3]".
Cite: TypeAlias = Callable[[str], str]

BURKE = (
    "Burke DL, Ensor J, Snell KIE, van der Windt D, Riley RD. Guidance for deriving and "
    "presenting percentage study weights in meta-analysis of test accuracy studies. Res Synth "
    "Methods 2018;9:163-78. doi:10.1002/jrsm.1283"
)
CHEN = (
    "Chen Y, Liu Y, Ning J, Cormier J, Chu H. A hybrid model for combining case-control and "
    "cohort studies in systematic reviews of diagnostic tests. J R Stat Soc C 2015;64:469-89. "
    "doi:10.1111/rssc.12087"
)
CHEN_PSEUDO = (
    "Chen Y, Hong C, Riley RD. An alternative pseudolikelihood method for multivariate "
    "random-effects meta-analysis. Stat Med 2015;34:361-80. PMID 25363629"
)
CHU = (
    "Chu H, Cole SR. Bivariate meta-analysis of sensitivity and specificity with sparse data: a "
    "generalized linear mixed model approach. J Clin Epidemiol 2006;59:1331-2. "
    "doi:10.1016/j.jclinepi.2006.06.011"
)
COCHRANE_DATA = (
    "Norman, Leeflang and Névéol. Data extraction and synthesis in systematic reviews of "
    "diagnostic test accuracy. 2018. The Cochrane DTA Reference Dataset, Zenodo record 1303259"
)
DEBRAY = (
    "Debray TPA, Damen JAAG, Snell KIE, et al. A guide to systematic review and meta-analysis of "
    "prediction model performance. BMJ 2017;356:i6460. doi:10.1136/bmj.i6460"
)
DERSIMONIAN = (
    "DerSimonian R, Laird N. Meta-analysis in clinical trials. Control Clin Trials 1986;7:177-88. "
    "doi:10.1016/0197-2456(86)90046-2"
)
CLOPPER = (
    "Clopper CJ, Pearson ES. The use of confidence or fiducial limits illustrated in the case of "
    "the binomial. Biometrika 1934;26:404-13. doi:10.1093/biomet/26.4.404"
)
COOK = (
    "Cook RD. Detection of influential observation in linear regression. Technometrics "
    "1977;19:15-8. doi:10.1080/00401706.1977.10489493"
)
DEEKS = (
    "Deeks JJ, Macaskill P, Irwig L. The performance of tests of publication bias and other "
    "sample size effects in systematic reviews of diagnostic test accuracy was assessed. J Clin "
    "Epidemiol 2005;58:882-93. doi:10.1016/j.jclinepi.2005.01.016"
)
GRADE_1 = (
    "Schünemann HJ, Mustafa RA, Brozek J, et al. GRADE guidelines: 21 part 1. Study design, risk "
    "of bias, and indirectness in rating the certainty across a body of evidence for test "
    "accuracy. J Clin Epidemiol 2020;122:129-41. doi:10.1016/j.jclinepi.2019.12.020"
)
GRADE_2 = (
    "Schünemann HJ, Mustafa RA, Brozek J, et al. GRADE guidelines: 21 part 2. Test accuracy: "
    "inconsistency, imprecision, publication bias, and other domains for rating the certainty of "
    "evidence and presenting it in evidence profiles and summary of findings tables. J Clin "
    "Epidemiol 2020;122:142-52. doi:10.1016/j.jclinepi.2019.12.021"
)
HARBORD = (
    "Harbord RM, Deeks JJ, Egger M, Whiting P, Sterne JAC. A unification of models for "
    "meta-analysis of diagnostic accuracy studies. Biostatistics 2007;8:239-51. "
    "doi:10.1093/biostatistics/kxl004"
)
HOYER = (
    "Hoyer A, Hirt S, Kuss O. Meta-analysis of full ROC curves using bivariate time-to-event "
    "models for interval-censored data. Res Synth Methods 2018;9:62-72. doi:10.1002/jrsm.1273"
)
JACKSON = (
    "Jackson D, Riley R, White IR. Multivariate meta-analysis: potential and promise. Stat Med "
    "2011;30:2481-98. doi:10.1002/sim.4172"
)
JACKSON_MOMENTS = (
    "Jackson D, White IR, Riley RD. A matrix-based method of moments for fitting the multivariate"
    " random effects model for meta-analysis and meta-regression. Biom J 2013;55:231-45. "
    "doi:10.1002/bimj.201200152"
)
KUSS = (
    "Kuss O, Hoyer A, Solms A. Meta-analysis for diagnostic accuracy studies: a new statistical "
    "model using beta-binomial distributions and bivariate copulas. Stat Med 2014;33:17-30. "
    "doi:10.1002/sim.5909"
)
LIU = (
    "Liu Y, Chen Y, Chu H. A unification of models for meta-analysis of diagnostic accuracy "
    "studies without a gold standard. Biometrics 2015;71:538-47. doi:10.1111/biom.12264"
)
MANTEL = (
    "Mantel N, Haenszel W. Statistical aspects of the analysis of data from retrospective studies"
    " of disease. J Natl Cancer Inst 1959;22:719-48. doi:10.1093/jnci/22.4.719"
)
NIKOLOULOPOULOS = (
    "Nikoloulopoulos AK. A mixed effect model for bivariate meta-analysis of diagnostic test "
    "accuracy studies using a copula representation of the random effects distribution. Stat Med "
    "2015;34:3842-65. doi:10.1002/sim.6595"
)
NYAGA = (
    "Nyaga VN, Aerts M, Arbyn M. ANOVA model for network meta-analysis of diagnostic test "
    "accuracy data. Stat Methods Med Res 2018;27:1766-84. doi:10.1177/0962280216669182"
)
QUADAS = (
    "Whiting PF, Rutjes AWS, Westwood ME, et al. QUADAS-2: a revised tool for the quality "
    "assessment of diagnostic accuracy studies. Ann Intern Med 2011;155:529-36. "
    "doi:10.7326/0003-4819-155-8-201110180-00009"
)
QUADAS_THIRD = "Whiting PF, et al. QUADAS-3. 2026. doi:10.7326/ANNALS-25-02104"
REITSMA = (
    "Reitsma JB, Glas AS, Rutjes AWS, Scholten RJPM, Bossuyt PM, Zwinderman AH. Bivariate "
    "analysis of sensitivity and specificity produces informative summary measures in diagnostic "
    "reviews. J Clin Epidemiol 2005;58:982-90. doi:10.1016/j.jclinepi.2005.02.022"
)
RILEY = (
    "Riley RD, Thompson JR, Abrams KR. An alternative model for bivariate random-effects "
    "meta-analysis when the within-study correlations are unknown. Biostatistics 2008;9:172-86. "
    "doi:10.1093/biostatistics/kxm023"
)
RUTTER = (
    "Rutter CM, Gatsonis CA. A hierarchical regression approach to meta-analysis of diagnostic "
    "test accuracy evaluations. Stat Med 2001;20:2865-84. doi:10.1002/sim.942"
)
SATTERTHWAITE = (
    "Satterthwaite FE. An approximate distribution of estimates of variance components. "
    "Biometrics Bull 1946;2:110-4. doi:10.2307/3002019"
)
WYNANTS = (
    "Wynants L, Riley R, Timmerman D, Van Calster B. Random-effects meta-analysis of the clinical "
    "utility of tests and prediction models. Stat Med 2018;37:2034-52. doi:10.1002/sim.7653"
)
ZHOU_SELECTION = (
    "Zhou Y, Huang A, Hattori S. A likelihood-based sensitivity analysis for publication bias on "
    "the summary receiver operating characteristic in meta-analysis of diagnostic test accuracy. "
    "Stat Med 2023;42:781-98. doi:10.1002/sim.9643"
)
ZHOU = (
    "Zhou Y, Dendukuri N. Statistics for quantifying heterogeneity in univariate and bivariate "
    "meta-analyses of binary data: the case of meta-analyses of diagnostic accuracy. Stat Med "
    "2014;33:2701-17. doi:10.1002/sim.6115"
)


class Citations:
    """A list of references, numbered in the order in which they are first cited."""

    def __init__(self) -> None:
        #: The references that have been cited so far, in order.
        self.references: list[str] = []

    def __call__(self, reference: str) -> str:
        """Return the mark of ``reference``, such as "[3]", and add it to the list if it is new."""
        if reference not in self.references:
            self.references.append(reference)
        return f"[{self.references.index(reference) + 1}]"
