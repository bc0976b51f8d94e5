# What one gpblox::Robot sends to another. Without data, it only says that the sender is there.
uint32 sender
uint8[] data
