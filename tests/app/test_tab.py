"""The order of a tab's work, with a worker that only says what it was asked."""

import asyncio

from statsmodels_dta.app.choices import Choices
from statsmodels_dta.app.controls import download
from statsmodels_dta.app.jobs import Answer
from statsmodels_dta.app.opening import with_example
from statsmodels_dta.app.tab import Tab


class Echo:
    is_alive = True

    def take(self):
        return self

    async def ask(self, request, goes_on):
        await asyncio.sleep(0)
        return Answer(file=request.choices.keyword("title", "").encode())


def downloaded_after(change):
    async def run():
        tab = Tab(Echo(), lambda: None, delivered.append)
        tab.choices = with_example(Choices(), "fever").at("take")
        tab.use(download("Manuscript", "report.docx"), "")
        await asyncio.sleep(0)
        tab.choose(change(tab.choices))
        while tab.answer is None:
            await asyncio.sleep(0)
        return tab.problem

    delivered = []
    problem = asyncio.run(run())
    return [file.content for file in delivered], problem


def test_a_download_follows_a_later_choice():
    assert downloaded_after(lambda own: own.setting("title", "New")) == ([b"New"], "")


def test_a_new_table_cancels_a_download_and_says_so():
    files, problem = downloaded_after(lambda own: with_example(own, "telomerase"))
    assert files == [] and "report.docx was not downloaded" in problem
