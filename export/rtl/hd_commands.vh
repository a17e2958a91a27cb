// The values of the port command_op.
`ifndef HD_BEGIN_LESSON
`define HD_BEGIN_LESSON 3'd0
`define HD_END_LESSON   3'd1
`define HD_READ         3'd2
`define HD_WRITE        3'd3
`define HD_SAVE         3'd4
`define HD_CHECK        3'd5
`define HD_LOAD         3'd6
`define HD_TURN         3'd7
`endif
