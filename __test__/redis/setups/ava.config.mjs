import base from '../../../ava.config.mjs'

export default { ...base, files: ['__test__/redis/setups/contract.mjs'], match: ['RedisCache*'] }
