{ The towers of Hanoi: recursion whose every call changes its grandparent's variables. }
function play(discs: integer): integer;
var moves: integer;
    heights: array[0..2] of integer;
    pegs: array[0..95] of integer;
    i: integer;

  procedure solve(n, source, target: integer);

    procedure move;
    begin
      heights[source] := heights[source] - 1;
      pegs[target * 32 + heights[target]] := pegs[source * 32 + heights[source]];
      heights[target] := heights[target] + 1;
      moves := moves + 1
    end;

  begin
    if n > 1 then solve(n - 1, source, 3 - source - target);
    move;
    if n > 1 then solve(n - 1, 3 - source - target, target)
  end;

begin
  moves := 0;
  for i := 0 to discs - 1 do pegs[i] := discs - i;
  heights[0] := discs; heights[1] := 0; heights[2] := 0;
  solve(discs, 0, 2);
  result := moves + pegs[64]
end;

begin
  write(play(25))
end.
