"""A quantized model as a device has it: sizes and integer tables, stage by stage.

The writers read this description, and never the torch modules.
"""
