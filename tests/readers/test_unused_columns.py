"""A column that gives no parameter, and a row that restates others, must not pass in silence."""

import pytest

import tailsum as ts

PLAIN = ts.from_percentiles([1, 2], [3, 5])


def beside(title, first, second):
    return f"name,{title},low,high\na,{first},1,3\nb,{second},2,5"


@pytest.mark.parametrize(
    "column",
    [
        ("Type", "Threat", "Opportunity"),
        ("Side", "", "Short"),
        ("Flow", "emission", "removal"),
        ("negative", "False", "True"),
        ("sign", "1", "-1"),
    ],
)
def test_signs_are_used(read, column):
    model, notes = read(beside(*column))
    assert model == ts.from_percentiles([1, 2], [3, 5], weights=[1, -1])
    assert "row 3" in notes and "subtracted" in notes


@pytest.mark.parametrize("quantity", [12, -12])
def test_a_short_position_is_negated_once(read, quantity):
    text = f"Side,qty,Price,Volatility\nLong,10,125,0.2\nShort,{quantity},84,0.3"
    expected = ts.black_scholes_portfolio([125, 84], [10, -12], [0.2, 0.3], 0, 1)
    assert read(text, kind="portfolio", horizon=1)[0] == expected
    with pytest.raises(ts.InputError, match="give all signs in one way"):
        read(f"{text}\nShort,{-quantity},50,0.1", kind="portfolio", horizon=1)


def test_advice_to_sell_is_not_taken_for_a_short_position(read):
    text = "Advice,qty,Price,Volatility\nBuy,10,125,0.2\nSell,12,84,0.3"
    with pytest.raises(ts.InputError, match="--column Advice=sign"):
        read(text, kind="portfolio", horizon=1)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (("Entry", "Debit", "Credit"), "--column Entry=sign"),
        (("Type", "", "Opportunity"), "--column Type=sign"),
        (("Odds", "1 in 10", "1 in 50"), "--column Odds=probability"),
        (("Rating", "Rare", "Almost certain"), "seems to hold chances"),
        (("Frequency", "Often", "Seldom"), "seems to hold chances"),
        (("Likelihood", "High", "Low"), "--ignore Likelihood"),
        (("Currency", "USD", "EUR"), "row 3: .* 'EUR' here, but 'USD' in row 2"),
        (("unit", "kg", "t"), "different units"),
        (("Quoted in", "$k", "$m"), "different units"),
    ],
)
def test_what_may_matter_is_refused_until_it_is_settled(read, column, message):
    with pytest.raises(ts.InputError, match=message):
        read(beside(*column))
    assert read(beside(*column), columns={column[0]: None}) == (PLAIN, "")


@pytest.mark.parametrize(
    "column",
    [
        ("Type", "Market", "Credit"),
        ("Class", "Liability", "Credit"),
        ("Product", "Risk", "Savings"),
        ("Tail", "Long", "Short"),
        ("Unit", "Sales", "Legal"),
        ("Currency", "EUR", "eur"),
        ("Owner", "Ann", "-"),
    ],
)
def test_what_cannot_matter_is_passed_over(read, column):
    model, notes = read(beside(*column))
    assert model == PLAIN and notes.endswith(f"the column '{column[0]}' is not used")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (
            "name,mean,sd\nA,310,62\nb,90,20\nc,70,18\nd,150,45\nE,100,30\nf,60,15\ng,40,22",
            "3 to 5",
        ),
        ("name,mean,sd\nb,90,20\nc,70,18\nA,160,30\nf,60,15\ng,45,22\nE,105,30", "rows 5 to 6"),
        ("risk,mean,sd\ntheft,5,1\nfire,8,2\nTheft,9,3", "'theft' (rows 2 and 4)"),
        ("peril,expert,mean,sd\nfire,A,5,1\nfire,B,8,2\nhail,A,9,1", "'fire' (rows 2 and 3)"),
        ("WBS,mean,sd\n1,52,1\n1.1,20,2\n1.2,29,3", "'1' have parts in other rows"),
        ("name,status,mean,sd\na,open,5,1\nb,Closed,8,2", "row 3: the column 'status' says"),
    ],
)
def test_doubtful_rows_count_and_are_named(read, text, note):
    model, notes = read(text, kind="moments")
    assert model.d == text.count("\n") and note in notes


def test_one_coincidence_is_no_breakdown(read):
    assert read("mean,sd\n10,2\n20,4\n30,5\n11,1", kind="moments")[1] == ""
