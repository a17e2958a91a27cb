`include "hd_bits.vh"

// Collects INPUTS values, then gives OUTPUTS pairs of them. PAIRS has two 16-bit indices for each.
module hd_gather #(
    parameter integer          WIDTH   = 8,
    parameter integer          INPUTS  = 2,
    parameter integer          OUTPUTS = 2,
    parameter [32*OUTPUTS-1:0] PAIRS   = 0
) (
    input  wire             clk,
    input  wire             rst,
    input  wire             in_valid,
    output wire             in_ready,
    input  wire [WIDTH-1:0] in_value,
    output reg              out_valid,
    input  wire             out_ready,
    output wire [WIDTH-1:0] out_first,
    output wire [WIDTH-1:0] out_second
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
