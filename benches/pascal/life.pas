{ Conway's game of life, with routines nested three deep. }
function population(generations: integer): integer;
var cells, next: array[0..4355] of byte;
    i, turn: integer;

  procedure step;
  var x, y: integer;

    function neighbours: integer;
    var dx, dy: integer;
    begin
      result := 0 - cells[y * 66 + x];
      for dy := -1 to 1 do
        for dx := -1 to 1 do result := result + cells[(y + dy) * 66 + x + dx]
    end;

    procedure decide(count: integer);
    begin
      next[y * 66 + x] := (count = 3) or (count = 2) and (cells[y * 66 + x] = 1)
    end;

  begin
    for y := 1 to 64 do
      for x := 1 to 64 do decide(neighbours);
    for x := 0 to 4355 do cells[x] := next[x]
  end;

begin
  for i := 0 to 4355 do begin
    cells[i] := i * i mod 7 < 2;
    next[i] := 0
  end;
  result := 0;
  for turn := 1 to generations do begin
    step;
    result := result + cells[turn]
  end;
  for i := 0 to 4355 do result := result + cells[i]
end;

begin
  write(population(4000))
end.
