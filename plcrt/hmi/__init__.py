"""The HMI process. It serves operators and the disk, so that the scan never has to."""
