-- Stores the rows that are newer than the stored rows, with their index entries.
-- ARGV has five arguments for each taxi, and no taxi twice: the id, the value, the longitude and the latitude (both
-- empty if the geo index cannot hold them), and the time of the trip's end (empty during a trip).
local taxis, ids, geo, ended = unpack(KEYS)

local names = {}
for i = 1, #ARGV, 5 do names[#names + 1] = ARGV[i] end
local held = redis.call('HMGET', taxis, unpack(names))

-- Each list collects the arguments of one command.
local rows = {}
local new_ids = {}
local indexed = {}
local not_indexed = {}
local finished = {}
local driving = {}

local function push(list, a, b, c)
  local size = #list
  list[size + 1] = a
  list[size + 2] = b
  list[size + 3] = c
end

for n, old in ipairs(held) do
  local id, value, longitude, latitude, ended_at = unpack(ARGV, n * 5 - 4, n * 5)
  if not old or newer(value, old) then
    push(rows, id, value)
    if not old then push(new_ids, '0', id) end
    if latitude ~= '' then push(indexed, longitude, latitude, id) else push(not_indexed, id) end
    if ended_at ~= '' then push(finished, ended_at, id) else push(driving, id) end
  end
end

local function apply(command, key, list)
  if #list > 0 then redis.call(command, key, unpack(list)) end
end
apply('ZADD', ids, new_ids)
apply('GEOADD', geo, indexed)
apply('ZREM', geo, not_indexed)
apply('ZADD', ended, finished)
apply('ZREM', ended, driving)
-- The rows are written last, because a script does not roll back. After a failure, the next try must still see them as
-- newer, so that it writes their index entries.
apply('HSET', taxis, rows)
