"""Read images: single files, folders of classes, and the files of MNIST and CIFAR."""
