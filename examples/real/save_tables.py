"""Save the public tables that real.toml resamples. They ship with statsmodels and scikit-learn."""

import numpy as np
from sklearn import datasets
from statsmodels.datasets import anes96, fair, randhie

randhie.load_pandas().data[["mdvis", "physlm", "disea", "hlthg", "hlthf", "hlthp"]].to_csv(
    "randhie.csv", index=False
)
fair.load_pandas().data.to_csv("fair.csv", index=False)
anes96.load_pandas().data.to_csv("anes96.csv", index=False)
datasets.load_diabetes(as_frame=True, scaled=False).frame.to_csv("diabetes.csv", index=False)
cancer = datasets.load_breast_cancer(as_frame=True).frame
cancer.assign(batch=np.arange(len(cancer)) % 2).to_csv("breast_cancer.csv", index=False)
