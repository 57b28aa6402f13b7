"""The network's size and how it is trained. They have their own module, which needs no PyTorch."""

HIDDEN_UNITS = 24
HEADS = 3
HEAD_WIDTH = 96
BATCH_SIZE = 192
LEARNING_RATE = 4e-3
WARM_UP_SHARE = 0.15  # of the steps, over which the learning rate rises
WEIGHT_DECAY = 0.05
DROPOUT = 0.15
INPUT_DROPOUT = 0.1
