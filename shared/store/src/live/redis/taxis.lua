-- Stores the rows that are newer than those held, with their index entries.
-- Five arguments a taxi, and no taxi twice: id, value, longitude and latitude (empty beyond the geo index), and the
-- time of the trip's end (empty on a trip).
local taxis, ids, geo, ended = unpack(KEYS)

local names = {}
for i = 1, #ARGV, 5 do names[#names + 1] = ARGV[i] end
local held = redis.call('HMGET', taxis, unpack(names))

local rows, known, placed, unplaced, finished, driving = {}, {}, {}, {}, {}, {}
local function push(list, a, b, c)
  local size = #list
  list[size + 1], list[size + 2], list[size + 3] = a, b, c
end

for n, old in ipairs(held) do
  local id, value, longitude, latitude, ended_at = unpack(ARGV, n * 5 - 4, n * 5)
  if not old or newer(value, old) then
    push(rows, id, value)
    if not old then push(known, '0', id) end
    if latitude ~= '' then push(placed, longitude, latitude, id) else push(unplaced, id) end
    if ended_at ~= '' then push(finished, ended_at, id) else push(driving, id) end
  end
end

local function apply(command, key, list)
  if #list > 0 then redis.call(command, key, unpack(list)) end
end
apply('ZADD', ids, known)
apply('GEOADD', geo, placed)
apply('ZREM', geo, unplaced)
apply('ZADD', ended, finished)
apply('ZREM', ended, driving)
-- Last, because a script does not roll back: after a failure, the next try must still find the rows newer.
apply('HSET', taxis, rows)
