// A lookup table with four inputs.
module hd_lut #(
    parameter [15:0] TABLE = 0
) (
    input  wire [3:0] address,
    output wire       out
);
    assign out = TABLE[address];
endmodule
