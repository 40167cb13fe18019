"""Fine-tuning the whole recogniser. Only this package needs PyTorch."""
