"""The demo: a plant server and a runtime side by side, and a live view of them."""
