-- Stores the fleet's totals if their version is higher, or is the same and they were published later.
local value, published_at = unpack(ARGV)
local old, old_published_at = unpack(redis.call('HMGET', KEYS[1], 'value', 'published_at_ms'))

if not old or newer(value, old) or (not newer(old, value) and tonumber(published_at) >= tonumber(old_published_at)) then
  redis.call('HSET', KEYS[1], 'value', value, 'published_at_ms', published_at)
end
