`include "hd_bits.vh"

// Long division of unsigned numbers, a digit a cycle.
module hd_divide #(
    parameter integer WIDTH        = 8,  // Bits in the dividend and the quotient.
    parameter integer DIVISOR_BITS = 8   // Bits in the divisor.
) (
    input  wire                    clk,       // The clock.
    input  wire                    start,     // Take the dividend.
    input  wire [WIDTH-1:0]        dividend,  // What is divided.
    input  wire [DIVISOR_BITS-1:0] divisor,   // It holds until the division is done.
    output wire                    done,      // The quotient is valid; from the cycle after start on.
    output reg  [WIDTH-1:0]        quotient   // Rounded down.
);
    reg  [DIVISOR_BITS-1:0]      remainder;
    wire [`HD_BITS(WIDTH+1)-1:0] unused_digit;
    hd_counter #(WIDTH + 1) digits (clk, start, !done, unused_digit, done);

    wire [DIVISOR_BITS:0] partial = {remainder, quotient[WIDTH-1]};
    wire                  fits = partial >= {1'b0, divisor};
    always @(posedge clk)
        if (start) {remainder, quotient} <= {{DIVISOR_BITS{1'b0}}, dividend};
        else if (!done) begin
            remainder <= partial[DIVISOR_BITS-1:0] - (fits ? divisor : {DIVISOR_BITS{1'b0}});
            quotient  <= {quotient[WIDTH-2:0], fits};
        end
endmodule
