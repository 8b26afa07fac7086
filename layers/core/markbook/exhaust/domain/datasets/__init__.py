"""The datasets, by id.

To add one, subclass `BatchDataset` or `ChannelDataset` and list it here.
"""

from typing import Any

from markbook.exhaust.domain.datasets.exams import Exams
from markbook.exhaust.domain.datasets.interface import Dataset
from markbook.exhaust.domain.datasets.org_users import OrgUsers
from markbook.exhaust.domain.datasets.progress import Progress
from markbook.exhaust.domain.datasets.responses import Responses
from markbook.exhaust.domain.datasets.summary import Summary
from markbook.exhaust.domain.datasets.user_info import UserInfo

DATASETS: dict[str, Dataset[Any]] = {
    dataset.id: dataset
    for dataset in (Progress(), UserInfo(), Responses(), OrgUsers(), Exams(), Summary())
}
