// A lookup table with four inputs.
module hd_lut #(
    parameter [15:0] TABLE = 0  // The output for each address.
) (
    input  wire [3:0] address,  // The four inputs.
    output wire       out       // That bit of the table.
);
    assign out = TABLE[address];
endmodule
