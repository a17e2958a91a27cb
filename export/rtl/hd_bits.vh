// The bits of an index below `count`; at least one.
`ifndef HD_BITS
`define HD_BITS(count) ((count) > 1 ? $clog2(count) : 1)
`endif
