`include "hd_bits.vh"

// Collects INPUTS values, then gives OUTPUTS pairs of them. PAIRS has two 16-bit indices for each.
module hd_gather #(
    parameter integer          WIDTH   = 8,  // Bits in a value.
    parameter integer          INPUTS  = 2,  // Values to collect.
    parameter integer          OUTPUTS = 2,  // Pairs to give.
    parameter [32*OUTPUTS-1:0] PAIRS   = 0   // The indices of each pair.
) (
    input  wire             clk,        // The clock.
    input  wire             rst,        // Synchronous reset, active high.
    input  wire             in_valid,   // The input is offered.
    output wire             in_ready,   // The input is taken, if it is offered.
    input  wire [WIDTH-1:0] in_value,   // The next value.
    output reg              out_valid,  // The output is offered.
    input  wire             out_ready,  // The output is taken, if it is offered.
    output wire [WIDTH-1:0] out_first,  // A pair's first value.
    output wire [WIDTH-1:0] out_second  // Its second value.
);
    localparam integer INDEX = `HD_BITS(INPUTS);

    reg  giving;
    wire take = in_valid && in_ready, give = out_valid && out_ready;
    assign in_ready = !giving;

    wire [INDEX-1:0]             taken;
    wire [`HD_BITS(OUTPUTS)-1:0] given;
    wire                         last_in, last_out;
    hd_counter #(INPUTS) inputs (clk, rst, take, taken, last_in);
    hd_counter #(OUTPUTS) outputs (clk, rst, give, given, last_out);

    hd_ram #(.WIDTH(WIDTH), .DEPTH(INPUTS)) firsts (
        .clk(clk), .write(take), .write_address(taken), .write_data(in_value),
        .read_address(PAIRS[32*given+:INDEX]), .read_data(out_first));
    hd_ram #(.WIDTH(WIDTH), .DEPTH(INPUTS)) seconds (
        .clk(clk), .write(take), .write_address(taken), .write_data(in_value),
        .read_address(PAIRS[32*given+16+:INDEX]), .read_data(out_second));

    always @(posedge clk) begin
        giving    <= !rst && (giving ? !(give && last_out) : take && last_in);
        out_valid <= !rst && giving && !give;
    end
endmodule
