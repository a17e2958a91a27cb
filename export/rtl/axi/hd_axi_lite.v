// An AXI4-Lite slave, as one access at a time to registers of 32 bits. A write that leaves out any
// byte is an error, and changes nothing.
module hd_axi_lite (
    input  wire        clk,            // The clock.
    input  wire        rst,            // Synchronous reset, active high.
    input  wire [7:0]  s_axi_awaddr,   // The byte address of a write.
    input  wire        s_axi_awvalid,  // It is offered.
    output wire        s_axi_awready,  // It is taken, if it is offered.
    input  wire [31:0] s_axi_wdata,    // The word to write.
    input  wire [3:0]  s_axi_wstrb,    // Its bytes that count.
    input  wire        s_axi_wvalid,   // It is offered.
    output wire        s_axi_wready,   // It is taken, if it is offered.
    output wire [1:0]  s_axi_bresp,    // OKAY or SLVERR.
    output wire        s_axi_bvalid,   // That is offered.
    input  wire        s_axi_bready,   // It is taken, if it is offered.
    input  wire [7:0]  s_axi_araddr,   // The byte address of a read.
    input  wire        s_axi_arvalid,  // It is offered.
    output wire        s_axi_arready,  // It is taken, if it is offered.
    output wire [31:0] s_axi_rdata,    // The word that was read.
    output wire [1:0]  s_axi_rresp,    // OKAY or SLVERR.
    output wire        s_axi_rvalid,   // Those are offered.
    input  wire        s_axi_rready,   // They are taken, if they are offered.
    output wire        writing,        // A register is to be written.
    output wire        reading,        // A register is to be read.
    output reg  [7:0]  address,        // Its byte address.
    output reg  [31:0] word,           // What is to be written.
    input  wire        done,           // The access ends in this cycle.
    input  wire        error,          // It was refused.
    input  wire [31:0] read_word       // What was read.
);
    localparam [2:0] IDLE = 0, TAKE_WRITE = 1, WRITE = 2, ANSWER_WRITE = 3, TAKE_READ = 4, READ = 5, ANSWER_READ = 6;
    reg [2:0] state;
    reg       failed, wrote_last;
    wire      unused = &{s_axi_awaddr[1:0], s_axi_araddr[1:0]};

    assign {s_axi_awready, s_axi_wready, s_axi_arready} = {{2{state == TAKE_WRITE}}, state == TAKE_READ};
    assign {s_axi_bvalid, s_axi_rvalid} = {state == ANSWER_WRITE, state == ANSWER_READ};
    assign {s_axi_bresp, s_axi_rresp, s_axi_rdata} = {{2{failed, 1'b0}}, word};
    assign {writing, reading} = {state == WRITE, state == READ};

    always @(posedge clk)
        if (rst) {state, failed, wrote_last, word} <= 0;
        else case (state)
            // Reads and writes take turns, so that neither starves the other.
            IDLE:
                if (s_axi_awvalid && s_axi_wvalid && !(s_axi_arvalid && wrote_last)) state <= TAKE_WRITE;
                else if (s_axi_arvalid) state <= TAKE_READ;
            TAKE_WRITE: begin
                {address, word, failed, wrote_last} <= {s_axi_awaddr[7:2], 2'b00, s_axi_wdata, 2'b11};
                state <= &s_axi_wstrb ? WRITE : ANSWER_WRITE;
            end
            TAKE_READ:    {state, address, wrote_last} <= {READ, s_axi_araddr[7:2], 3'b000};
            WRITE:        if (done) {state, failed} <= {ANSWER_WRITE, error};
            READ:         if (done) {state, failed, word} <= {ANSWER_READ, error, error ? 32'd0 : read_word};
            ANSWER_WRITE: if (s_axi_bready) state <= IDLE;
            default:      if (s_axi_rready) state <= IDLE;
        endcase
endmodule
