// Builds a slice of a vector a bit at a time, for the RAM.
// From the top, the controls are: clear, shift, the bit to shift in, and write to the RAM.
module hd_shifter #(
    parameter integer LANES = 8  // Bits in a slice.
) (
    input  wire             clk,       // The clock.
    input  wire [3:0]       controls,  // As above.
    output reg  [LANES-1:0] bits,      // The slice.
    output wire             write      // Store it in this cycle.
);
    wire           clear, shift, new_bit;
    wire [LANES:0] longer = {new_bit, bits};
    wire           unused = longer[0];
    assign {clear, shift, new_bit, write} = controls;
    always @(posedge clk)
        if (clear) bits <= 0;
        else if (shift) bits <= longer[LANES:1];
endmodule
