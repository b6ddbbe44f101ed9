"""Speed, memory and soundness measurements. Every speed is judged as a ratio within one run."""
