`include "hd_bits.vh"

// Gives back what came in LENGTH steps ago, from the second cycle after a step on.
module hd_delay #(
    parameter integer WIDTH  = 8,  // Bits in a value.
    parameter integer LENGTH = 2   // Steps of delay.
) (
    input  wire             clk,   // The clock.
    input  wire             rst,   // Synchronous reset, active high.
    input  wire             step,  // Take `in`, and move on.
    input  wire [WIDTH-1:0] in,    // The newest value.
    output wire [WIDTH-1:0] out    // The oldest value.
);
    generate
        if (LENGTH <= 8) begin : registers
            // So shallow a RAM would waste blocks, or need a multiplexer for each bit.
            reg  [WIDTH*LENGTH-1:0]     line;
            wire [WIDTH*(LENGTH+1)-1:0] longer = {line, in};
            wire                        unused = rst;
            assign out = longer[WIDTH*LENGTH+:WIDTH];
            always @(posedge clk) if (step) line <= longer[WIDTH*LENGTH-1:0];
        end else begin : ring
            wire [`HD_BITS(LENGTH)-1:0] address;
            wire                        unused;
            hd_counter #(LENGTH) position (clk, rst, step, address, unused);
            hd_ram #(.WIDTH(WIDTH), .DEPTH(LENGTH)) line (
                .clk(clk), .write(step), .write_address(address), .write_data(in),
                .read_address(address), .read_data(out));
        end
    endgenerate
endmodule
