"""Goals in, proposals to the gate and reports out, with no clock or thread. See docs/driving.md."""
