// One step of the hash behind every random bit. The result comes two cycles later.
module hd_hash (
    input  wire        clk,
    input  wire [31:0] key,
    input  wire [31:0] value,
    output wire [31:0] result
);
    reg  [31:0] once, twice;
    wire [31:0] mixed = (key ^ value) + 32'h9E3779B9;
    assign result = twice ^ twice >> 16;

    always @(posedge clk) begin
        once  <= (mixed ^ mixed >> 16) * 32'h7FEB352D;
        twice <= (once ^ once >> 15) * 32'h846CA68B;
    end
endmodule
