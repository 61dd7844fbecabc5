"""This package models the market for the vehicles' data: mechanisms, checks and accounts."""

import runpy

from economics.agreement import agree
from economics.checks import Check, check, deviation_gains
from economics.errors import MarketError
from economics.market import Market, Mechanism, Menu, Terms
from economics.mechanisms.auction import Auction
from economics.mechanisms.cost_menu import CostMenu
from economics.mechanisms.mpoa import Mpoa
from economics.mechanisms.mpoa_direct import MpoaDirect
from economics.mechanisms.no_market import NoMarket
from economics.mechanisms.optimum import Optimum, attainable_welfare
from economics.mechanisms.posted_price import PostedPrice
from economics.mechanisms.stackelberg import Stackelberg
from economics.settlement import Settlement, expected_profits, settle

runpy.run_path(f"{__path__[0]}/../sim/old_names.py")  # Modules that have moved keep importing.

__all__ = [
    "Auction",
    "Check",
    "CostMenu",
    "Market",
    "MarketError",
    "Mechanism",
    "Menu",
    "Mpoa",
    "MpoaDirect",
    "NoMarket",
    "Optimum",
    "PostedPrice",
    "Settlement",
    "Stackelberg",
    "Terms",
    "agree",
    "attainable_welfare",
    "check",
    "deviation_gains",
    "expected_profits",
    "settle",
]
