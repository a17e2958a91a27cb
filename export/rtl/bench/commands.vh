// The test bench's side of the commands, and of the streams that they use.
`include "hd_commands.vh"
    reg             command_taken = 0, word_taken = 0;
    reg [31:0]      dump[0:DUMP_WORDS-1];
    reg [LANES-1:0] golden_bits;
    always @(posedge clk) {command_taken, word_taken} <= {command_valid && command_ready, load_valid && load_ready};

    task command(input [2:0] op, input [LANES-1:0] data);
        begin
            {command_valid, command_op, command_data} = {1'b1, op, data};
            @(negedge clk);
            while (!command_taken) @(negedge clk);
            command_valid = 0;
        end
    endtask

    task expect_bits(input [LANES-1:0] bits);
        begin
            command(`HD_READ, 0);
            while (!read_valid || $random(seed) % 2 == 0) @(negedge clk);
            require(read_data === bits, "a prototype differs");
            read_ready = 1;
            @(negedge clk) read_ready = 0;
        end
    endtask

    task expect_outcome(input fails);
        begin
            while (idle !== 1'b1) begin
                require(!sample_ready, "a sample can overtake a command");
                @(negedge clk);
            end
            require(command_failed === fails, fails ? "a command was not refused" : "a command was refused");
        end
    endtask

    task read_slice;
        begin
            read_number(first);
            read_number(second);
            count = $fscanf(golden, "%h", golden_bits);
            command_row = first;
            command_slice = second;
        end
    endtask

    task expect_dump;
        begin
            command(`HD_SAVE, 0);
            repeat (DUMP_WORDS) begin
                read_number(first);
                while (!save_valid || $random(seed) % 2 == 0) @(negedge clk) require(!idle, "a dump ends early");
                require(save_word === first, "a word of the state differs");
                save_ready = 1;
                @(negedge clk) save_ready = 0;
            end
            expect_outcome(0);
        end
    endtask

    task offer_dump(input [2:0] op, input fails);
        begin
            command(op, 0);
            for (i = 0; i < DUMP_WORDS; i = i + 1) begin
                while ($random(seed) % 2 == 0) @(negedge clk);
                {load_valid, load_word} = {1'b1, dump[i]};
                @(negedge clk);
                while (!word_taken) @(negedge clk);
                load_valid = 0;
            end
            expect_outcome(fails);
        end
    endtask

    task run_command;
        case (letter)
            "a": begin
                read_number(first);
                read_number(second);
                read_number(third);
                {accel_present, accel_x, accel_y, accel_z} = {1'b1, first[15:0], second[15:0], third[15:0]};
            end
            "c": begin
                read_number(first);
                wait_until_idle;
                {context_from_accel, context_key} = {first[31], first};
            end
            "b": begin
                read_number(first);
                read_number(context_key);
                command_row = first;
                // A lesson may begin in the middle of a sample, which is then left out.
                second = {$random(seed)} % CHANNELS;
                repeat (second) send($random(seed));
                command(`HD_BEGIN_LESSON, 0);
                if (second != 0) repeat (CHANNELS - second) send($random(seed));
            end
            "e": begin
                command(`HD_END_LESSON, 0);
                expect_outcome(0);
            end
            "m": expect_dump;
            "l", "n": begin
                for (i = 0; i < DUMP_WORDS; i = i + 1) read_number(dump[i]);
                offer_dump(`HD_CHECK, letter == "n");
                offer_dump(`HD_LOAD, letter == "n");
            end
            "t": begin
                read_number(first);
                read_number(second);
                command_wearing = {second[0], first[15:0]};
                command(`HD_TURN, 0);
                expect_outcome(0);
            end
            "w": begin
                read_slice;
                command(`HD_WRITE, golden_bits);
            end
            "p": begin
                read_slice;
                expect_bits(golden_bits);
                command(`HD_WRITE, ~golden_bits);
                expect_bits(~golden_bits);
                command(`HD_WRITE, golden_bits);
            end
            default: require(0, "unknown command");
        endcase
    endtask
