"""The published sets of images: MNIST, Fashion-MNIST and CIFAR-10, in any of their usual forms.

A new file format needs a reader beside `cifar` and `parquet`, its names in `files`, and an entry
in `reading`.
"""

from sim.datasets.published.sets import Cifar10, FashionMnist, Mnist

__all__ = ["Cifar10", "FashionMnist", "Mnist"]
