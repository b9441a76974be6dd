# As published, counting one step as an epoch. The paper does not clip gradients.
steps: 1500
batch_size: 32
micro_batch: 1
learning_rate: 5.0e-5
weight_decay: 1.0e-3
clip_norm: null
validate_every: 100
validation_examples: 128
