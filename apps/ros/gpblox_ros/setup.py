from glob import glob

from setuptools import setup

setup(
    name="gpblox_ros",
    version="0.1.0",
    packages=["gpblox_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/gpblox_ros"]),
        ("share/gpblox_ros", ["package.xml"]),
        ("share/gpblox_ros/config", glob("config/*")),
        ("share/gpblox_ros/launch", glob("launch/*.xml")),
    ],
    entry_points={"console_scripts": ["mapper = gpblox_ros.node:main"]},
)
