{ An interpreter for a stack machine, whose registers are variables of an enclosing routine. }
var code: array[0..63] of integer;
    size: integer;

procedure emit(word: integer);
begin
  code[size] := word;
  size := size + 1
end;

function run: integer;
var pc, top, operand, running: integer;
    stack: array[1..16] of integer;
    memory: array[0..3] of integer;

  function fetch: integer;
  begin
    result := code[pc];
    pc := pc + 1
  end;

  procedure push(value: integer);
  begin
    top := top + 1;
    stack[top] := value
  end;

  function pop: integer;
  begin
    result := stack[top];
    top := top - 1
  end;

begin
  pc := 0; top := 0; running := 1;
  memory[0] := 0; memory[1] := 0;
  while running = 1 do
    case fetch of
      0: push(fetch);
      1: push(memory[fetch]);
      2: begin operand := pop; memory[fetch] := operand end;
      3: begin operand := pop; push(pop + operand) end;
      4: begin operand := pop; push(pop * operand) end;
      5: begin operand := pop; push(pop & operand) end;
      6: begin operand := pop; push(pop < operand) end;
      7: begin operand := fetch; if pop <> 0 then pc := operand end;
      8: running := 0
    end;
  result := memory[1]
end;

begin
  { repeat x := (x * 5 + i) & 65535; i := i + 1 until i >= 6000000 }
  emit(1); emit(1); emit(0); emit(5); emit(4); emit(1); emit(0); emit(3);
  emit(0); emit(65535); emit(5); emit(2); emit(1);
  emit(1); emit(0); emit(0); emit(1); emit(3); emit(2); emit(0);
  emit(1); emit(0); emit(0); emit(6000000); emit(6); emit(7); emit(0);
  emit(8);
  write(run)
end.
