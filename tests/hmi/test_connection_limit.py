from plcrt.hmi.connection_limit import Client, ConnectionLimit


def dropped_after(hosts, most, speaking=True):
    """The places in `hosts` of the connections that are dropped as all arrive. The first one always speaks."""
    limit, dropped = ConnectionLimit(), []
    for place, host in enumerate(hosts):
        client = Client(host, lambda place=place: dropped.append(place))
        limit.arrive(client)
        if speaking or place == 0:
            limit.recognise(client, most)
    return dropped


def test_a_host_that_leaks_connections_pays_for_them():
    assert dropped_after(["leaky", "leaky", "panel", "scada"], most=3) == [1]


def test_newcomers_from_many_hosts_do_not_push_out_the_oldest_client():
    assert dropped_after("abcdef", most=3) == [2, 3, 4]


def test_silent_connections_are_bounded_and_displace_only_one_another():
    assert dropped_after(["a"] * 201, most=2, speaking=False) == list(range(1, 73))
