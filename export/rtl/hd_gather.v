`include "hd_bits.vh"

// Collects INPUTS values, then gives OUTPUTS pairs of them, whose indices the parent looks up.
module hd_gather #(
    parameter integer WIDTH   = 8,  // Bits in a value.
    parameter integer INPUTS  = 2,  // Values to collect.
    parameter integer OUTPUTS = 2,  // Pairs to give.
    parameter [0:0]   IS_LATE = 0   // Whether the indices come a cycle after their pair's number.
) (
    input  wire                         clk,           // The clock.
    input  wire                         rst,           // Synchronous reset, active high.
    input  wire                         in_valid,      // The input is offered.
    output wire                         in_ready,      // The input is taken, if it is offered.
    input  wire [WIDTH-1:0]             in_value,      // The next value.
    output wire [`HD_BITS(OUTPUTS)-1:0] pair,          // The number of the next pair.
    input  wire [`HD_BITS(INPUTS)-1:0]  first_index,   // Which value is its first.
    input  wire [`HD_BITS(INPUTS)-1:0]  second_index,  // Which is its second.
    output reg                          out_valid,     // The output is offered.
    input  wire                         out_ready,     // The output is taken, if it is offered.
    output wire [WIDTH-1:0]             out_first,     // A pair's first value.
    output wire [WIDTH-1:0]             out_second     // Its second value.
);
    localparam integer INDEX = `HD_BITS(INPUTS);

    reg  giving, indexed;
    wire take = in_valid && in_ready, give = out_valid && out_ready;
    assign in_ready = !giving;

    wire [INDEX-1:0]             taken;
    wire                         last_in, last_out;
    hd_counter #(INPUTS) inputs (clk, rst, take, taken, last_in);
    hd_counter #(OUTPUTS) outputs (clk, rst, give, pair, last_out);

    hd_ram #(.WIDTH(WIDTH), .DEPTH(INPUTS)) firsts (
        .clk(clk), .write(take), .write_address(taken), .write_data(in_value),
        .read_address(first_index), .read_data(out_first));
    hd_ram #(.WIDTH(WIDTH), .DEPTH(INPUTS)) seconds (
        .clk(clk), .write(take), .write_address(taken), .write_data(in_value),
        .read_address(second_index), .read_data(out_second));

    always @(posedge clk) begin
        giving    <= !rst && (giving ? !(give && last_out) : take && last_in);
        indexed   <= !rst && giving && !give;
        out_valid <= !rst && giving && !give && (indexed || !IS_LATE);
    end
endmodule
