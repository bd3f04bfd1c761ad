"""The access rules by themselves, at their edges."""

import pytest

from pixelport.integrations.http.messages import Refusal
from pixelport.web.guard import check_access


@pytest.mark.parametrize(
    "headers",
    [{"Host": "notlocalhost"}, {"Host": "localhost.example"}, {"Sec-Fetch-Site": "same-site"}],
)
def test_a_near_miss_is_refused(headers):
    check_access({"Host": "a.localhost:80", "Sec-Fetch-Site": "same-origin"}, None, public=False)
    with pytest.raises(Refusal) as caught:
        check_access(headers, None, public=False)
    assert caught.value.status == 403
