"""Records other packages' results in peers.json, so that the tests need none of them.

Run it in this folder, with pyfixest, wildboottest, arch, and R's multcomp and sandwich installed.
"""

import json
import subprocess
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, special

R = """
suppressMessages({library(multcomp); library(sandwich)}); set.seed(1)
d <- read.csv("trial.csv", stringsAsFactors = TRUE)
show <- function(g) {
  s <- summary(g)$test; ci <- confint(g)$confint
  cat(s$coefficients, "\\n", s$tstat, "\\n", s$pvalues, "\\n", ci[, "lwr"], "\\n")
}
fit <- lm(y1 ~ arm + age + site, d)
show(glht(fit, mcp(arm = "Tukey")))
show(glht(fit, mcp(arm = rbind(c(-1, .5, .5), c(0, -1, 1)))))
show(glht(mmm(
  a = lm(y1 ~ dose + age, d), b = lm(y2 ~ dose + age, d, weights = w),
  c = glm(event ~ dose + age, binomial, d), e = glm(count ~ dose + age, poisson, d)
), mlf("dose = 0"), vcov = sandwich))
cat(format(packageVersion("multcomp")))
"""


def main():
    import pyfixest
    from arch.bootstrap import StepM

    rng, n = np.random.default_rng(1), 300
    trial = pd.DataFrame(
        {"arm": rng.choice(list("abc"), n, p=[0.2, 0.4, 0.4]), "site": rng.choice(list("xy"), n)}
    )
    trial["age"], trial["dose"], trial["w"] = rng.normal(size=n), rng.normal(size=n), rng.uniform(0.5, 2, n)
    noise = rng.normal(size=(4, n)) + 1.5 * rng.normal(size=n)
    signals = 0.15 * trial["dose"] + 0.5 * (trial["arm"] == "c") + 0.2 * trial["age"]
    for j in range(3):
        trial[f"y{j + 1}"] = signals + noise[j]
    trial["gappy"] = trial["y2"].mask(rng.random(n) < 0.15)
    trial["event"] = (rng.random(n) < special.expit(signals + noise[2])) * 1
    trial["count"] = rng.poisson(np.exp((signals + noise[3]) / 4))
    (trial := trial.round(3)).to_csv("trial.csv", index=False)

    *lines, multcomp = subprocess.check_output(["Rscript", "-e", R], text=True).splitlines()
    rows = iter([float(word) for word in line.split()] for line in lines)
    peers = {"versions": {"multcomp": multcomp, "pyfixest": version("pyfixest"), "arch": version("arch")}}
    for name in ("tukey", "own", "mmm"):
        peers[name] = {column: next(rows) for column in ("estimate", "statistic", "adjusted", "ci_low")}

    fits = [
        pyfixest.feols(f"y{j} ~ dose + age", trial, vcov="HC2", ssc=pyfixest.ssc(k_adj=False))
        for j in (1, 2, 3)
    ]
    table = pyfixest.rwolf([pyfixest.feols(fit._fml, trial, vcov="hetero") for fit in fits], "dose", 9999, 1)
    peers["rwolf"] = {
        "statistic": [fit.tstat()["dose"] for fit in fits],
        "adjusted": table.loc["RW Pr(>|t|)"].astype(float).tolist(),
    }

    returns = signal.lfilter([1], [1, -0.4], rng.normal(size=(600, 6)) + rng.normal(size=(600, 1)), axis=0)
    (returns := pd.DataFrame(returns + np.array([0.6, 0.5, 0.4, 0, 0, -0.3])).round(2)).to_csv(
        "returns.csv", index=False
    )
    (step := StepM(np.zeros(600), -returns, reps=4999, seed=1)).compute()
    peers["stepm"] = [int(model) for model in step.superior_models]
    Path("peers.json").write_text(json.dumps(peers, indent=1) + "\n")


if __name__ == "__main__":
    main()
