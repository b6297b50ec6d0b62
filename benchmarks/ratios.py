"""The table of speed ratios in docs/validation.md: `python benchmarks/ratios.py [TMB_FOLDER]`.

Needs R with TMB and rjags (Debian: r-cran-tmb, r-cran-rjags, jags). TMB's compiled libraries are
kept in TMB_FOLDER, if one is given. Importing the first benchmark pins everything to one core.
"""

import sys

import against_tmb
import long_series
import vpa_against_jags


def main(folder=None):
    print("| model | peer | gadus | peer's | ratio | gadus compiles in |\n" + "|---" * 6 + "|")
    tmb = against_tmb.measure(folder=folder)
    for row in tmb.itertuples():
        times = f"{row.gadus_ms:.1f} ms | {row.tmb_ms:,.0f} ms"
        compiling = f"{row.gadus_compile_s:.0f} s" if row.gadus_compile_s > 0.5 else "the same code"
        print(f"| {row.model} | TMB | {times} | {row.ratio:.1f} | {compiling} |")
    vpa = vpa_against_jags.measure()
    print(
        "| {model} | JAGS | {gadus_ess_per_s:.0f} draws/s | {jags_ess_per_s:.1f} draws/s "
        "| {ratio:.0f} | {gadus_compile_s:.0f} s |".format(**vpa)
    )
    print("\nAgreement with TMB:")
    print(tmb[["model", "nll_difference", "largest_se_difference"]].to_string(index=False))
    print(f"Largest difference from JAGS in median SSB: {vpa['largest_ssb_difference']:.1%}")
    short, long = long_series.measure()
    for measure in short:
        both = f"{short[measure]:.3g} for 30 years, {long[measure]:.3g} for 300"
        print(f"SURBA+ {measure}: {both}, {long[measure] / short[measure]:.1f} times")


if __name__ == "__main__":
    main(*sys.argv[1:])
