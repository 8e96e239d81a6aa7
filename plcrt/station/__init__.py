"""The second process, which serves operators so that the scan never has to."""
