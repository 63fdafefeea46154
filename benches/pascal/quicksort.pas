{ Quicksort of an array that is passed by reference. }
var seed, turn, check: integer;
    numbers: array[1..20000] of integer;

function random: integer;
begin
  seed := (seed * 1103 + 12345) & 1048575;
  result := seed
end;

procedure swap(var a, b: integer);
var old: integer;
begin
  old := a; a := b; b := old
end;

procedure sort(var items: array[1..20000] of integer; low, high: integer);
var i, j, pivot: integer;

  procedure partition;
  begin
    repeat
      while items[i] < pivot do i := i + 1;
      while items[j] > pivot do j := j - 1;
      if i <= j then begin
        swap(items[i], items[j]);
        i := i + 1;
        j := j - 1
      end
    until i > j
  end;

begin
  i := low;
  j := high;
  pivot := items[(low + high) div 2];
  partition;
  if low < j then sort(items, low, j);
  if i < high then sort(items, i, high)
end;

procedure fill;
var i: integer;
begin
  for i := 1 to 20000 do numbers[i] := random
end;

begin
  for turn := 1 to 120 do begin
    fill;
    sort(numbers, 1, 20000);
    check := (check * 3 + numbers[turn]) & 1048575
  end;
  write(check)
end.
