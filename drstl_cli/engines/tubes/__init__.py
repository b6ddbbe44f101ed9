"""What the engines that submit funnels share. It is untrusted."""
