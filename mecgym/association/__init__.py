"""Association and offloading in a two-tier network, (40)-(52): MEC-Association-v0."""
