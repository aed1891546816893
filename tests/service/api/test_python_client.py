import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import faultwatch
from tests.support.plants import PUMP, pump_data


def test_the_client_gets_from_the_service_what_replay_finds(api):
    channel = faultwatch.Channel.model_validate(PUMP | {"id": "from Python?"})
    t, columns = pump_data()
    data = pd.DataFrame(columns, pd.to_datetime(1.7e9 + 40 + t, unit="s", utc=True))
    replayed = faultwatch.replay(channel, data)
    with faultwatch.Client(api.url) as client:
        client.put(channel)
        assert client.send(channel.id, data) == len(data)
        events = client.events(channel.id)
        assert [event.alarm for event in events if event.alarm] == [
            event.alarm for event in replayed.events if event.alarm
        ]
        assert client.events(channel.id, after=events[-1].cursor) == []
        assert client.alarms(channel.id).equals(replayed.alarms)
        assert client.instruments(channel.id).equals(replayed.instruments)
        history = client.history(channel.id, after=data.index[199])
        assert_array_equal(history.index, data.index[200:])
        assert_array_equal(history["value.a"], replayed.values["a"][200:])
        assert_array_equal(history["quality.a"], replayed.quality["a"][200:])
        with pytest.raises(ValueError, match="no channel 'other'"):
            client.history("other")
