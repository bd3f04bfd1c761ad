"""What a Raspberry Pi offers: boards, pins, boot files and pulse timing."""
