from io import StringIO

import pytest

from netkrig import InputError, Network
from netkrig.formats.lists import Address, read_addresses, read_groups, read_pairs

PATHS = Network.from_endpoints(["ams", "fra", "nyc"]).paths


def groups(text):
    found = read_groups(StringIO(text), PATHS)
    return {name: [">".join(pair) for pair in PATHS.pairs(index)] for name, index in found.items()}


@pytest.mark.parametrize("header", ["src,dst\n", "From,To,rank\n", ""])
def test_pairs_keep_their_order_and_come_once(header):
    index = read_pairs(StringIO(f"{header}nyc,ams\nams,*\nams,fra\n"), PATHS)
    assert PATHS.pairs(index) == [("nyc", "ams"), ("ams", "fra"), ("ams", "nyc")]


def test_either_order_names_a_round_trip():
    paths = Network.from_endpoints(list("abc"), round_trip=True).paths
    assert paths.pairs(read_pairs(StringIO("src,dst\nc,*\na,c\n"), paths)) == [
        ("a", "c"),
        ("b", "c"),
    ]


def test_groups_of_pairs_of_sources_and_of_sites():
    assert groups("group,src,dst\nin,*,nyc\nout,nyc,ams\nOUT,nyc,fra\n") == {
        "in": ["ams>nyc", "fra>nyc"],
        "out": ["nyc>ams", "nyc>fra"],
    }
    assert groups("group,source\nus,nyc\n") == {"us": ["nyc>ams", "nyc>fra"]}
    assert groups("site,region\nams,eu\nfra,eu\n") == {"eu": ["ams>fra", "fra>ams"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("group,src,dst\neu,ams,fra\neu,ams,frb\n", "line 3: .* Did you mean 'fra'"),
        ("group,src,dst\neu,amz,*\n", "line 2: .* Did you mean 'ams'"),
        ("group,src,dst\nmean,ams,fra\n", "cannot be called 'mean'"),
        ("group,node\nus,nyc\n", "no path joins"),
        ("group,node\n", "no groups"),
        ("src,dst\nams,fra\n", "no column 'group'"),
    ],
)
def test_bad_groups(text, message):
    with pytest.raises(InputError, match=message):
        groups(text)


def test_addresses():
    text = (
        "Site;Host;Exporter\n007;a.example;\nb;2001:db8::1;\nc;192.0.2.1;http://m.example:9000/\n"
    )
    assert read_addresses(StringIO(text)) == {
        "007": Address("a.example", "a.example:9115"),
        "b": Address("2001:db8::1", "[2001:db8::1]:9115"),
        "c": Address("192.0.2.1", "m.example:9000"),
    }
    assert read_addresses(StringIO("a,192.0.2.1\n")) == {
        "a": Address("192.0.2.1", "192.0.2.1:9115")
    }


@pytest.mark.parametrize("row", ["a,", "a,{% jq . %}", "a,-oProxy", "a,x/y?z", "b,other.example"])
def test_bad_addresses(row):
    with pytest.raises(InputError, match="line 3"):
        read_addresses(StringIO(f"node,address\nb,b.example\n{row}\n"))
