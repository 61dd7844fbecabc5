"""Folders of images. Each invented image is one flat colour, which shows its class."""

import pytest
from PIL import Image

from learning import LearningError
from sim.datasets.images import Images
from sim.errors import SimError
from tests.sim.datasets.loading import load, noted


def draw(file, level, mode="RGB"):
    file.parent.mkdir(parents=True, exist_ok=True)
    Image.new("L", (9 + len(file.name), 7), level).convert(mode).save(file)


def fill(folder, classes, name="{}.png", count=5, mode="RGB"):
    for label, level in classes.items():
        for number in range(count):
            draw(folder / label / name.format(number), level, mode)


def read(folder, **options):
    return load(Images(path=str(folder), size=4), **options)


def levels(samples):
    """The grey level of each class, which must be the same in all its images."""
    pairs = {
        (samples.classes[c], int(v.max()))
        for c, v in zip(samples.labels, samples.values, strict=True)
    }
    assert len(pairs) == len(dict(pairs))
    return dict(pairs)


def test_each_sub_folder_is_a_class_even_if_it_is_called_train(tmp_path):
    classes = {"bus 2": 10, "bus 10": 20, "train": 30}
    fill(tmp_path, classes, mode="L")
    dataset = read(tmp_path)
    assert (dataset.train.classes, levels(dataset.train)) == (tuple(classes), classes)
    assert (dataset.train.values.shape, len(dataset.test)) == ((12, 1, 4, 4), 3)
    assert "random 20% is held out" in noted(dataset)
    draw(tmp_path / "train/deeper/colour.JPG", 30)
    assert read(tmp_path).train.values.shape == (13, 3, 4, 4)


@pytest.mark.parametrize("test", ["test", "seg_test/seg_test", "Validation"])
def test_own_folders_are_used_and_a_class_may_be_missing_from_the_test(tmp_path, test):
    fill(tmp_path / "Training", {"a": 10, "b": 20, "c": 30})
    fill(tmp_path / test, {"b": 21, "c": 31}, count=2)
    dataset = read(tmp_path)
    assert (len(dataset.train), len(dataset.test), dataset.dropped) == (15, 4, {})
    assert levels(dataset.test) == {"b": 21, "c": 31}


def test_gtsrbs_official_layout_with_and_without_the_test_classes(tmp_path):
    root = tmp_path / "GTSRB"
    fill(root / "Final_Training/Images", {"00000": 10, "00012": 20}, "00000_{:05}.ppm")
    (root / "Final_Training/Images/00000/GT-00000.csv").write_text("Filename;ClassId\n")
    for number, level in enumerate([21, 11, 99]):
        draw(root / f"Final_Test/Images/0000{number}.ppm", level)
    (root / "Final_Test/Images/GT-final_test.test.csv").write_text("Filename;Width\n00000.ppm;9\n")
    dataset = read(tmp_path)
    assert (len(dataset.train), len(dataset.test)) == (8, 2)
    assert dataset.dropped == {"not an image file": 1, "not in a training or test class": 3}
    assert "Final_Test has no readable image of a known class" in noted(dataset)
    assert "accuracy will be too high" in noted(dataset)

    rows = "Filename;Width;ClassId\n00000.ppm;9;12\n00001.ppm;9;0\n"
    (tmp_path / "GT-final_test.csv").write_text(rows)
    dataset = read(tmp_path)
    assert (len(dataset.train), levels(dataset.test)) == (10, {"00000": 11, "00012": 21})
    assert dataset.dropped["not in a training or test class"] == 1
    assert "too high" not in noted(dataset)


@pytest.mark.parametrize("place", ["", "GTSRB_Final_Test_GT", "GTSRB/GTSRB_Final_Test_GT"])
def test_gtsrbs_test_classes_are_found_where_their_download_unpacks(tmp_path, place, monkeypatch):
    root = tmp_path / "GTSRB"
    fill(root / "Final_Training/Images", {"00000": 10, "00012": 20}, "00000_{:05}.ppm")
    for number, level in enumerate([21, 11]):
        draw(root / f"Final_Test/Images/0000{number}.ppm", level)
    # A list that lacks some of the images is taken for another dataset's.
    (tmp_path / "A_test.csv").write_text("Filename;ClassId\n00000.ppm;0\n")
    without = read(root)
    assert len(without.train) == 8
    assert "GT-final_test.csv" in noted(without)

    (tmp_path / place).mkdir(exist_ok=True)
    rows = "Filename;Width;ClassId\n00000.ppm;9;12\n00001.ppm;9;0\n"
    (tmp_path / place / "GT-final_test.csv").write_text(rows)
    monkeypatch.chdir(root)
    for dataset in (read(root), read(".")):
        assert (len(dataset.train), levels(dataset.test)) == (10, {"00000": 11, "00012": 21})
        # A checkpoint starts again if the inputs have only grown.
        assert without.hashes.items() < dataset.hashes.items()


def test_gtsrbs_kaggle_layout(tmp_path):
    fill(tmp_path / "Train", {"2": 10, "10": 20})
    for name, level in {"Test/0.png": 21, "Test/1.png": 11, "Meta/0.png": 0}.items():
        draw(tmp_path / name, level)
    (tmp_path / "Meta.csv").write_text("Path,ClassId\nMeta/0.png,2\n")
    (tmp_path / "Test.csv").write_text("Width,ClassId,Path\n9,10,Test/0.png\n9,2.0,Test/1.png\n")
    dataset = read(tmp_path)
    assert (dataset.train.classes, levels(dataset.test)) == (("2", "10"), {"2": 11, "10": 21})
    assert "Meta/0.png" in noted(dataset)


def test_unreadable_images_are_counted_and_named_also_from_the_cache(tmp_path):
    fill(tmp_path, {"a": 10, "b": 20}, count=6)
    (tmp_path / "a/0.png").write_bytes((tmp_path / "a/0.png").read_bytes()[:50])
    (tmp_path / "a/link.png").symlink_to(tmp_path / "gone")
    (tmp_path / "b/loop").symlink_to(tmp_path)
    (tmp_path / "b/._0.png").write_text("macOS adds these")
    (tmp_path / "c").mkdir()
    (tmp_path / "c/page.jpg").write_text("<html>")
    for dataset in (read(tmp_path), read(tmp_path)):
        assert dataset.dropped == {"unreadable image": 3}
        assert levels(dataset.train) == {"a": 10, "b": 20}
        for words in ("a/0.png (", "c/page.jpg (it is not an image)", "no class: 'c'"):
            assert words in noted(dataset)


def test_the_hash_notices_a_changed_image_or_class_and_not_a_move(tmp_path):
    fill(tmp_path / "here/set", {"a": 10, "b": 20}, "{}.bmp")
    first = read(tmp_path / "here/set").hashes
    folder = (tmp_path / "here").rename(tmp_path / "there") / "set"
    assert read(folder).hashes == first
    draw(folder / "a/0.bmp", 11)
    changed = read(folder)
    assert 11 in {*changed.train.values.ravel(), *changed.test.values.ravel()}
    (folder / "a/0.bmp").rename(folder / "b/00.bmp")
    assert first != changed.hashes != read(folder).hashes


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "holds no image"),
        (["0.png", "1.png"], "no sub-folders for their classes"),
        (["train/0.png", "test/0.png"], "train has images, but no sub-folders"),
        (["cats/0.png", "cats/1.png"], "only the class 'cats'"),
        (["train/cats/0.png", "test/dogs/1.png"], "only the class 'cats'"),
        ([f"{n}/0.png" for n in range(12)], "a class of its own"),
    ],
)
def test_a_folder_without_classes_is_refused(tmp_path, names, message):
    for name in names:
        draw(tmp_path / name, 0)
    with pytest.raises((SimError, LearningError), match=message):
        read(tmp_path)


def test_a_missing_path_and_images_that_cannot_fit_are_refused(tmp_path):
    fill(tmp_path, {"a": 10, "b": 20})
    for source, message in {
        Images(): r"needs dataset\.path",
        Images(path=str(tmp_path / "c")): "does not exist",
        Images(path=str(tmp_path / "a/0.png")): "is a file",
        Images(path=str(tmp_path), size=100_000): r"Lower dataset\.size",
    }.items():
        with pytest.raises(SimError, match=message):
            load(source, memory=1e9)


def test_test_images_that_are_copies_of_training_images_are_counted(tmp_path):
    fill(tmp_path / "train", {"Cat": 10, "Dog": 20})
    fill(tmp_path / "eval", {"cat": 10, "dog": 21}, count=3)
    dataset = read(tmp_path)
    assert levels(dataset.test) == {"Cat": 10, "Dog": 21}
    assert "3 of 6 test samples are exact copies" in noted(dataset)


def test_folders_within_a_class_are_stated(tmp_path):
    for camera in "front", "rear":
        fill(tmp_path / camera, {"cat": 10, "dog": 20})
    assert "not as classes of their own: front/cat, front/dog" in noted(read(tmp_path))
