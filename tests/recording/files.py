import h5py


def read(path, channel="state"):
    """A channel's datasets and attributes, by plain h5py."""
    with h5py.File(path, "r") as file:
        group = file[channel]
        return {key: dataset[()] for key, dataset in group.items()} | dict(group.attrs)
